from robot_agent.startup import loading


def main() -> None:
    with loading():
        from robot_agent.runtime import cli
    cli.main(prog_name="robot-agent")


if __name__ == "__main__":
    main()
