"""Find and fetch other people's measurements. Nothing else in fdid uses the network."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from fdid.examples import cache


@dataclass(frozen=True)
class Files:
    """Files at an address, with known SHA-256 hashes, kept in the cache in the folder `name`."""

    name: str
    title: str
    source: str
    hashes: Mapping[str, str]

    @property
    def _variable(self) -> str:
        return f"FDID_{self.name.upper()}"

    def _destination(self) -> Path:
        return Path(os.environ.get(self._variable) or cache.folder() / self.name).expanduser()

    def find(self) -> Path | None:
        """Return the folder that holds the record's files, or None if they are not on this machine.

        If the environment variable ``FDID_ICE`` or ``FDID_COPPER`` names a folder, no other is
        tried for that record. Otherwise the files are sought in the cache, and then in
        ``shared/data/measured/ice`` or ``copper`` beside the checkout.
        """
        places = [self._destination()]
        if not os.environ.get(self._variable):
            places.append(Path(__file__).resolve().parents[3] / "shared/data/measured" / self.name)
        return next((p for p in places if all((p / name).is_file() for name in self.hashes)), None)

    def require(self, folder: Path | None) -> Path:
        """Return `folder` if one is given, or else find the files, or say how to get them."""
        folder = folder or self.find()
        if folder is None:
            raise FileNotFoundError(
                f"The {self.title}'s files are not on this machine; run `make data`, or set "
                f"{self._variable} to a folder that holds {' and '.join(self.hashes)}."
            )
        return Path(folder)

    def download(self, source: str = "") -> Path:
        """Fetch the missing files, from another `source` if one is given; return their folder."""
        import pooch

        folder = self._destination()
        for name, digest in self.hashes.items():
            pooch.retrieve((source or self.source) + name, f"sha256:{digest}", name, folder)
        return folder

    def command(self, credit: str) -> None:
        """Download from the command line, and print the credit or the reason for failing."""
        try:
            print(f"The {self.title}'s files are in {self.download()}\n{credit}")
        except (OSError, ValueError) as error:
            raise SystemExit(f"Cannot fetch the {self.title}'s files: {error}") from None
