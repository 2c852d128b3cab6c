"""Follow docs/changing-the-method.md in a copy of the project. slow_changes.py has the rest."""

import json
from pathlib import Path

import numpy as np

from tests.derive import project
from tests.derive.project import blocks, edit, snapshot

PROBE = """
import json
import wst_generated
from wst_generated import edgeworth

x, errors = np.loadtxt("sample.txt"), {}
for name, found in result.maps.items():
    pick = np.flatnonzero(found.trusted)[::97]
    direct = wst.transform(x, found.scale[pick], found.position[pick], wavelet=name)
    errors[name] = np.abs(direct.z - found.z[pick]).max()
result.plot()
density = result.density(wavelet="fourth", solver="paper")
print(json.dumps({
    "package": wst_generated.__file__,
    "errors": errors,
    "warnings": result.warnings,
    "terms": list(direct.q),
    "epsilon": edgeworth.EPSILON,
    "density": [density.converged, *density.pdf(np.array([4.0, 7.0]))],
}))
"""


def test_every_change_works_with_no_edit_in_the_runtime(tmp_path):
    edits = (*project.new_wavelets(), edit(containing="[criterion]"), edit(containing="[survey]"))
    project.copy_project(tmp_path, *edits)
    runtime = snapshot(tmp_path / "wst_runtime")
    rng = np.random.default_rng(0)
    np.savetxt(tmp_path / "sample.txt", [*rng.uniform(0, 10, 3000), *rng.normal(4, 0.15, 300)])

    generate, _, analyze = blocks("sh")[0].splitlines()
    assert "Derive the Edgeworth expansion" in project.shell(tmp_path, generate)
    features = json.loads(project.shell(tmp_path, analyze))["features"]
    assert any(f["kind"] == "clump" and abs(f["position"] - 4) < 0.1 for f in features)

    probe = json.loads(project.python(tmp_path, blocks("python")[0] + PROBE).splitlines()[-1])
    assert Path(probe["package"]).is_relative_to(tmp_path)
    assert list(probe["errors"]) == ["broad", "trace", "logistic", "third", "fourth"]
    assert max(probe["errors"].values()) < 1e-9, "the fast sums differ from the direct ones"
    assert [text.split("'")[1] for text in probe["warnings"] if "names no features" in text] == [
        "third",
        "fourth",
    ]
    converged, peak, level = probe["density"]
    assert converged and abs(level / (300 / 3300) - 1) < 0.1 and peak > 2 * level
    assert [1, 1] in probe["terms"]
    assert abs(probe["epsilon"] ** 2 - 0.05) < 1e-15
    assert snapshot(tmp_path / "wst_runtime") == runtime

    pages = {
        p.stem: p.read_text(encoding="utf-8") for p in (tmp_path / "generated/audit").iterdir()
    }
    assert "| trace | 2 | `G_aa + G_bb` |" in pages["optimum"] and "| cbhat3 |" in pages["optimum"]
    assert "| logistic |" in pages["kernels"] and "### Order 4" in pages["kernels"]


def test_an_inadmissible_wavelet_leaves_generated_as_it_was(tmp_path):
    project.copy_project(tmp_path, edit(containing="dented"))
    before = snapshot(tmp_path / "generated")
    done = project.run(tmp_path, "bash", "-c", project.PRELUDE + "make generate")
    assert done.returncode != 0
    assert done.stderr.startswith(*blocks("text"))
    assert snapshot(tmp_path / "generated") == before
