# One image for every service of a fleet, on amd64 or arm64. It holds no key, brief or state.
# The base needs Python 3.11 or later with venv. To build offline, put the wheels for that Python in wheels/.
ARG BASE=python:3.12-slim

FROM ${BASE} AS libraries
COPY rendezvous_sim/deploy/files/requirements-*.txt wheel[s] /install/
# The image does without pip and the libraries' own tests. Importing compiles the modules that a fleet uses.
RUN python3 -m venv /tmp/pip && python3 -m venv --without-pip /opt/venv \
 && install="/tmp/pip/bin/pip --python /opt/venv/bin/python install --no-cache-dir --no-compile --only-binary :all: \
      --disable-pip-version-check --find-links /install --requirement /install/requirements-operator.txt" \
 && { $install --no-index 2> /dev/null || { echo "wheels/ lacks some for this Python; downloading" && $install; }; } \
 && find /opt/venv -type d -name tests -prune -exec rm -r {} + && rm -r /tmp/pip \
 && /opt/venv/bin/python -c 'import click, msgpack, msgspec, networkx, PIL.Image, rich.progress, yaml' \
 && /opt/venv/bin/python -c 'import scipy.sparse.csgraph, zmq.asyncio, zmq.utils.monitor' \
 && printf '#!/bin/sh\nexec python3 -m rendezvous_sim "$@"\n' > /opt/venv/bin/rendezvous \
 && printf '#!/bin/sh\nexec python3 -m robot_agent.runtime "$@"\n' > /opt/venv/bin/robot-agent \
 && chmod 755 /opt/venv/bin/rendezvous /opt/venv/bin/robot-agent

FROM ${BASE} AS code
COPY robot_agent /app/robot_agent
COPY rendezvous_sim /app/rendezvous_sim
RUN python3 -m compileall -q /app && chmod -R a+rX /app

# The large copies come last: some storage drivers walk the whole tree after every step.
FROM ${BASE}
ENV PATH=/opt/venv/bin:/usr/local/bin:/usr/bin:/bin PYTHONPATH=/app PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
RUN mkdir /data && chown 10001:10001 /data
USER 10001:10001
WORKDIR /data
CMD ["rendezvous", "--help"]
COPY --from=libraries /opt/venv /opt/venv
COPY --from=code /app /app
