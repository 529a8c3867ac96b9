"""The lines that say where a result came from."""

from scintrtk_edge.core.scintillation.sky_map import SkyMap
from scintrtk_host.job import Job, prepare
from scintrtk_host.job.provenance import provenance
from scintrtk_host.readers.sky_file import sky_map_text
from support.station import calm


def test_a_sky_map_is_named_since_it_changes_the_weights(tmp_path):
    run, path = calm(duration_s=15), tmp_path / "map.json"
    path.write_text(sky_map_text(SkyMap()))
    inputs = prepare(Job(run.rover_path, [run.base_path], sky_map=path), print)
    assert ("sky map", str(path)) in provenance(inputs)
