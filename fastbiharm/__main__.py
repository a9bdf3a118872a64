from fastbiharm.cli import main

main()
