"""Reproduce the figures of the paper on the EKF and the UKF, with two seeds in place of twenty."""

from wattloop import papers

paper = papers.soc(seeds=2)
for name, finding in paper.headlines.items():
    print(f"{name}: {finding}")
paper.save("soc_paper")  # the figures, the tables and index.html
