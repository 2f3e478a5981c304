"""Every include points one way, and the paths that plugins were written against still lead somewhere."""

import re
import unittest

from support import ROOT, main

# A layer may include itself and those of the groups before it.
GROUPS = [["base"], ["formats"], ["model"], ["approximation", "optimise"], ["control"], ["host"], ["experiment"],
          ["study"], ["report", "export", "verify"], ["jobs"], ["cli", "python"]]
RANK = {layer: rank for rank, group in enumerate(GROUPS) for layer in group}
PUBLIC = ROOT / "core/include/bellman"
PRIVATE = ROOT / "core/src"


def sources(folder):
    return sorted(folder.rglob("*.[ch]pp"))


def included_layers(file):
    """Of each include that leads into the core. A forwarding header is in no layer."""
    for path in re.findall(r'^#include [<"](\S+)[>"]', file.read_text(), re.MULTILINE):
        if path.startswith("bellman/") or (PRIVATE / path).is_file():
            yield path, path.removeprefix("bellman/").split("/")[0]


def layered_files():
    for root in (PUBLIC, PRIVATE):
        yield from ((file, file.relative_to(root).parts[0]) for file in sources(root) if not is_forwarding(file))
    yield from ((file, "python") for file in sources(ROOT / "core/python"))


def is_forwarding(file):
    return file.parent in (PUBLIC, PUBLIC / "toolkit")


class Layers(unittest.TestCase):
    def test_the_core_includes_only_lower_layers(self):
        for file, own in layered_files():
            self.assertIn(own, RANK, file)
            for path, layer in included_layers(file):
                self.assertTrue(layer == own or RANK.get(layer, len(GROUPS)) < RANK[own], f"{file} includes {path}")
                self.assertTrue(path.startswith("bellman/") or PUBLIC not in file.parents, f"{file} includes {path}")

    def test_plugins_see_public_headers_up_to_control(self):
        for file in sources(ROOT / "plugins") + sources(ROOT / "problems") + sources(ROOT / "core/templates"):
            for path, layer in included_layers(file):
                self.assertTrue(path.startswith("bellman/") and RANK.get(layer, len(GROUPS)) <= RANK["control"],
                                f"{file} includes {path}")

    def test_a_header_outside_the_layers_only_forwards(self):
        forwarding = [file for file in sources(PUBLIC) if is_forwarding(file)]
        self.assertEqual(len(forwarding), 60)
        for file in forwarding:
            self.assertRegex(file.read_text(), r'\A#pragma once\n\n(#include "\S+"\n)+\Z', file)
            for path, _ in included_layers(file):
                self.assertTrue((PUBLIC.parent / path).is_file(), f"{file} includes {path}")

    def test_no_source_uses_the_names_that_eigen_5_dropped(self):
        """Pinocchio holds environment.yml to Eigen 3.4, so no build of CI would see them."""
        for folder in "core", "plugins", "problems", "tests/unit":
            for file in sources(ROOT / folder):
                self.assertIsNone(re.search(r"Eigen::(all|last)\b", file.read_text()), f"{file}: use Eigen::indexing")


main()
