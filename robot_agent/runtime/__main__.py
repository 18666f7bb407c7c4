from robot_agent.runtime.cli import main

main(prog_name="robot-agent")
