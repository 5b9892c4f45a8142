"""What a run or a study writes at the top of its folder."""

RECORDS = ("run.json", "study.json")
FOLDERS = ("metrics", "decisions", "checkpoints")
GIVEN = ("given-data.npz", "given-data.arrow", "given-network.npz")  # inputs from Python
TRIALS = "trials.jsonl"
FILES = (TRIALS, "report.html", "error.txt", "topologies.json", "scaling.npz", *GIVEN)
