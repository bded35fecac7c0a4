import json

import pytest

import gridward
from gridward.formats.writers.exports import network_files

nx = pytest.importorskip("networkx")


def test_networkx_reads_back_both_dispatches():
    result = gridward.run("rts24")
    result.document["traditional"]["buses"][0]["name"] = '<a href="x">&\x1b'
    files = dict(network_files(result.document))
    assert list(files) == [".graphml"]
    graph = nx.parse_graphml(files[".graphml"], node_type=int)
    assert (len(graph), graph.number_of_edges()) == (24, 38)
    assert graph.nodes[1]["name"] == '<a href="x">&\ufffd'
    assert dict(graph.nodes(data="constrained_cq")) == result.constrained.scores["cq"].to_dict()
    assert graph.nodes[16]["action"] == "minimum" and graph.nodes[16]["traditional_flagged"] is True
    loading = {edge["branch"]: edge["traditional_loading"] for *_, edge in graph.edges(data=True)}
    assert loading == result.traditional.branches.set_index("branch")["loading"].to_dict()


@pytest.mark.parametrize(("headings", "is_a_map"), [("lon,lat", True), ("x,y", False)])
def test_geojson_is_written_for_places_on_earth_only(tmp_path, headings, is_a_map):
    rows = [f"{bus},{-100 + bus},{30 + bus / 2}" for bus in range(1, 24)]
    (table := tmp_path / "places.csv").write_text("\n".join([f"bus,{headings}", *rows]))
    files = dict(network_files(gridward.score("rts24", coordinates=table).document))
    assert (".geojson" in files) == is_a_map
    if is_a_map:
        features = json.loads(files[".geojson"])["features"]
        assert len(features) == 24 + 38
        assert features[15]["geometry"] == {"type": "Point", "coordinates": [-84, 38]}
        assert features[15]["properties"]["flagged"] is True
        assert features[24]["geometry"]["coordinates"] == [[-99, 30.5], [-98, 31]]
        assert sum(feature["geometry"] is None for feature in features) == 3  # bus 24, its lines


def test_a_document_without_a_network_gives_no_file():
    assert list(network_files(gridward.n1("rts24", confirm=0).document)) == []
