import sys
from pathlib import Path

from tests.generator import problems

if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit("usage: python -m tests.generator FOLDER COUNT [FIRST_SEED]")
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for kind, seed, text in problems(*map(int, sys.argv[2:])):
        Path(sys.argv[1], f"{kind}_{seed:04}.ra").write_text(text, encoding="utf-8")
