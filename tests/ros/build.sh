#!/bin/sh
# Builds a ROS 2 for the tests from unofficial wheels:  build.sh jazzy|kilted FOLDER
# FOLDER becomes a virtual environment with rclpy, Fast DDS, ir-sim and our own nav2_msgs.
# Needs Python 3.11 with its headers, cmake, make and a C++ compiler.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
distribution=$1
mkdir -p "$2"
folder=$(cd "$2" && pwd)
python=$folder/bin/python

# The folder may be shared between checkouts, so the files' contents decide whether it is current.
recipe=$(cd "$here" && cat build.sh "requirements-$distribution.txt" nav2_msgs/*.* "nav2_msgs/$distribution"/action/* | cksum)
[ "$(cat "$folder/recipe" 2> /dev/null)" != "$recipe" ] || exit 0
rm -f "$folder/recipe"

echo "building ROS 2 $distribution in $folder"
"${PYTHON:-python3}" -m venv "$folder"
"$python" -m pip install --quiet --disable-pip-version-check --no-deps --requirement "$here/requirements-$distribution.txt"

# The wheels' CMake files name the header folders of the machine that built them.
python_headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
numpy_headers=$("$python" -c 'import numpy; print(numpy.get_include())')
sed -i -E -e "s#/opt/python/[^\";]*/numpy/_?core/include#$numpy_headers#g" \
    -e "s#/opt/python/[^\";/]*/include/python[0-9.]*#$python_headers#g" "$folder"/share/*/cmake/*_pyExport.cmake

export PATH="$folder/bin:$PATH" AMENT_PREFIX_PATH="$folder"
build=$folder/build
rm -rf "$build"
{
    cmake -S "$here/nav2_msgs" -B "$build" -DDISTRIBUTION="$distribution" -DBUILD_TESTING=OFF \
        -DCMAKE_PREFIX_PATH="$folder" -DCMAKE_INSTALL_PREFIX="$folder" -DPython3_EXECUTABLE="$python" &&
        cmake --build "$build" --parallel 2 --target install
} > "$folder/build.log" 2>&1 || { tail -n 40 "$folder/build.log" >&2; exit 1; }
rm -rf "$build"

# Like a real distribution's, this file makes `python3` the one that has rclpy.
echo "export PATH=\"$folder/bin:\$PATH\" AMENT_PREFIX_PATH=\"$folder\" ROS_DISTRO=$distribution" > "$folder/setup.sh"
"$python" -c 'import rclpy; from nav2_msgs.action import NavigateThroughPoses'
echo "$recipe" > "$folder/recipe"
