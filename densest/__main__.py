from densest.cli import main

main(prog_name="densest")
