from robot_agent.startup import starting


def main() -> None:
    with starting():
        from robot_agent.runtime import cli
    cli.main(prog_name="robot-agent")


if __name__ == "__main__":
    main()
