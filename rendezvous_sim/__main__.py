from robot_agent.startup import loading


def main() -> None:
    with loading():
        from rendezvous_sim import cli
    cli.main(prog_name="rendezvous")


if __name__ == "__main__":
    main()
