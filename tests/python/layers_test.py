"""Every include points one way, and the adapters for released plugins stay in their place."""

import re
import unittest

from support import BUILD, ROOT, main

# A layer may include itself and those of the groups before it.
GROUPS = [["base"], ["formats"], ["expr"], ["model"], ["riccati"], ["analysis"], ["c"], ["approximation", "optimise"],
          ["control"], ["host"], ["experiment"], ["study"], ["report", "export", "verify"], ["jobs"],
          ["cli", "python"], ["methods"], ["released"]]
RANK = {layer: rank for rank, group in enumerate(GROUPS) for layer in group}
PUBLIC = ROOT / "core/include/bellman"
PRIVATE = ROOT / "core/src"
# Where the core hands over to an adapter.
HANDOVERS = {"released/adapters.hpp", "released/running_plans.hpp"}


def sources(*folders):
    return sorted(file for folder in folders for file in folder.rglob("*.[ch]pp"))


def own_text(file):
    """What the bundled code sees of it."""
    return re.sub(r"#ifndef BELLMAN_BUNDLED.*?#endif", "", file.read_text(), flags=re.DOTALL)


def included_layers(file):
    for path in re.findall(r'^#include [<"](\S+)[>"]', own_text(file), re.MULTILINE):
        if (path.startswith("bellman/") or (PRIVATE / path).is_file()) and path not in HANDOVERS:
            yield path, path.removeprefix("bellman/").split("/")[0]


def layered_files():
    for root in (PUBLIC, PRIVATE):
        yield from ((file, file.relative_to(root).parts[0]) for file in sources(root))
    yield from ((file, "python") for file in sources(ROOT / "core/python"))


class Layers(unittest.TestCase):
    def test_the_core_includes_only_lower_layers(self):
        for file, own in layered_files():
            self.assertIn(own, RANK, file)
            for path, layer in included_layers(file):
                self.assertTrue(layer == own or RANK.get(layer, len(GROUPS)) < RANK[own], f"{file} includes {path}")
                self.assertTrue(path.startswith("bellman/") or PUBLIC not in file.parents, f"{file} includes {path}")

    def test_plugins_see_public_headers_up_to_control_and_no_adapter(self):
        for file in sources(ROOT / "plugins", ROOT / "problems", ROOT / "core/templates"):
            for path, layer in included_layers(file):
                is_current = (PUBLIC.parent / path).is_file() and RANK[layer] <= RANK["control"]
                self.assertTrue(is_current or layer == "methods", f"{file} includes {path}")

    def test_no_ansatz_or_regressor_asks_for_a_system(self):
        for file in sources(ROOT / "plugins/ansatz", ROOT / "plugins/regressor"):
            self.assertNotRegex(file.read_text(), r"\bsystem\(\)|\.system\b", file)

    def test_the_light_headers_do_not_read_eigen(self):
        for name in "archive", "batch", "options", "plugin":
            self.assertNotIn("base/matrix.hpp", own_text(PUBLIC / f"base/{name}.hpp"))

    def test_every_released_header_is_there(self):
        roots = [PUBLIC, BUILD / "include/bellman"]
        for path in (ROOT / "tests/released/ecdc441/headers.txt").read_text().split():
            self.assertTrue(any((root / path).is_file() for root in roots), path)

    def test_no_source_uses_the_names_that_eigen_5_dropped(self):
        """Pinocchio holds environment.yml to Eigen 3.4, so no build of CI would see them."""
        for folder in "core", "plugins", "problems", "tests/unit":
            for file in sources(ROOT / folder):
                self.assertIsNone(re.search(r"Eigen::(all|last)\b", file.read_text()), f"{file}: use Eigen::indexing")


main()
