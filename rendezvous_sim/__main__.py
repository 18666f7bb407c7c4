from robot_agent.startup import starting


def main() -> None:
    with starting():
        from rendezvous_sim.cli import main as command
    command(prog_name="rendezvous")


if __name__ == "__main__":
    main()
