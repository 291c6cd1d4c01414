"""Reproduce the tracking paper on a hot panel, with perturb and observe beside the paper's filters."""

from wattloop import papers

paper = papers.mppt("po", temperature=55, seeds=2)
print(paper.tables["table2"].to_string())
paper.save("hot_panel")
