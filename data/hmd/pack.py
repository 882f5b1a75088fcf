"""Pack the HMD files that the notebooks use into one small zip with the same checksum.

Usage: python data/hmd/pack.py SOURCE... --out hmd-small.zip

The zip is for your own server or Colab. The HMD asks its users not to pass copies on.
"""

import argparse
import sys
import tempfile
import zipfile
from pathlib import Path

import gompertzlab as gl
from gompertzlab.data.hmd.catalogue import COHORT_POPULATIONS, MERGED, open_files
from gompertzlab.data.hmd.checksum import in_use


def pack(paths: list[str], out: Path) -> str:
    """Write the zip, and return the checksum that it shares with the files at `paths`."""
    source = gl.open_source(paths)
    if not source.is_hmd:
        raise ValueError(f"{' and '.join(paths)} holds no files of the HMD")
    if out.exists() or out.suffix != ".zip":
        raise ValueError(f"{out} exists or is no zip: name a new file that ends in .zip")
    if any(out.resolve().is_relative_to(path) for path in source.paths):
        raise ValueError(f"write {out} outside the source, which would hold each file twice")
    checksum = source.checksum()
    with tempfile.TemporaryDirectory(dir=out.parent) as aside:
        draft = Path(aside, out.name)
        with (
            open_files(source.paths) as files,
            zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            for file in in_use(files, COHORT_POPULATIONS):
                item = file.item.replace("1x1", "{}x{}".format(*file.grouping))
                name = item if file.population == MERGED else f"{file.population}.{item}"
                with file.opener() as stream:
                    archive.writestr(f"{name}.txt", stream.read(), compresslevel=9)
        if gl.open_source(draft).checksum() != checksum:
            raise ValueError("the packed files have another checksum, so no zip was written")
        draft.replace(out)
    return checksum


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="+", help="the HMD's zips or folders")
    parser.add_argument("--out", type=Path, required=True, help="the zip to write")
    options = parser.parse_args()
    try:
        checksum = pack(options.source, options.out.expanduser())
    except (ValueError, OSError) as error:
        sys.exit(f"pack.py: {error}")
    size = options.out.expanduser().stat().st_size / 1e6
    print(f"{options.out} has {size:.1f} MB and the checksum {checksum}")


if __name__ == "__main__":
    main()
