"""`make sweep`: every sweep at its full size, or those that are named. Fails if any does."""

import pkgutil
import subprocess
import sys

from validation import sweeps


def main(names):
    names = names or [module.name for module in pkgutil.iter_modules(sweeps.__path__) if module.name[0] != "_"]
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"{sweeps.__name__}.{name}"], check=False).returncode:
            failed.append(name)
    print(f"\nFailed: {', '.join(failed)}" if failed else "\nNo sweep found an error above its estimate.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
