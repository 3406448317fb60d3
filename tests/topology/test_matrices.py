import numpy as np
import pytest

PLAIN = "0,-60,-70.5\n-61,0,\n-71,-80,0\n"
GAINS = {(0, 1): -60, (0, 2): -70.5, (1, 0): -61, (2, 0): -71, (2, 1): -80}


def labelled(corner, ids, text=PLAIN):
    rows = [f"{node},{row}\n" for node, row in zip(ids, text.splitlines(), strict=True)]
    return ",".join([corner, *ids]) + "\n" + "".join(rows)


def named(ids):
    return {(ids[sender], ids[receiver]): gain for (sender, receiver), gain in GAINS.items()}


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        (PLAIN, "012"),
        (",-60,-70.5\n-61,,\n-71,-80,\n", "012"),
        (PLAIN.replace(",", ";").replace(".", ","), "012"),
        (PLAIN.replace(",\n", ",nan\n").replace(",", "  "), "012"),
        ("Survey\n\n" + PLAIN.replace("\n", "\n,,\n"), "012"),
        ("sep=,\nSurvey,,,\n,,,\n" + labelled("", "abc"), "abc"),
        (labelled("", "abc").replace("\nb,", "\nB,"), "abc"),
        ("a,b,c\n" + PLAIN, "abc"),
        ("4,5,6\n" + PLAIN, "456"),
        (labelled("", "abc"), "abc"),
        (labelled("", "xyz"), "xyz"),
        (labelled("", "012"), "012"),
        (labelled("gain", "123").replace(",", "\t"), "123"),
        (labelled("0", "456"), "456"),
        (labelled("node", "abc").partition("\n")[2], "abc"),
        (labelled("", "abc").replace(",\n", ",-\n").replace(",", " "), "abc"),
        (labelled("tx \\ rx", "abc").replace(",\n", ",-\n").replace(",", " "), "abc"),
        (labelled("from/to (dB)", "abc").replace("-", ""), "abc"),
        ("# path loss\n" + PLAIN.replace("-", ""), "012"),
        ("rx \\ tx,a,b,c\na,,-61,-71\nb,-60,,-80\nc,-70.5,,\n", "abc"),
        (",a,b,c\nc,-71,-80,0\na,0,-60,-70.5\nb,-61,0,\n", "abc"),
    ],
)
def test_a_matrix_reads_the_same_however_it_is_labelled(read, gains_db, text, ids):
    topology = read(text)
    assert (topology.format, gains_db(topology)) == ("matrix", named(ids))


@pytest.mark.parametrize("size", [2, 3, 4, 6, 12, 300])
def test_a_square_of_negative_numbers_is_a_matrix_at_any_size(read, size):
    gains_db = np.random.default_rng(size).integers(-99, -40, (size, size)) * (1 - np.eye(size))
    topology = read("\n".join(" ".join(map(str, row)) for row in gains_db))
    np.testing.assert_allclose(topology.link_gains(0), 10 ** (gains_db / 10) - np.eye(size))


def test_what_is_assumed_has_a_notice_and_a_setting(read, gains_db):
    notices = " ".join(read(PLAIN).notices)
    assert "topology.tx_power_dbm" in notices
    assert "topology.matrix_rows" in notices
    topology = read(labelled("", "012"), tx_power_dbm=10, matrix_rows="receivers")
    assert (gains_db(topology)["1", "0"], topology.notices) == (-70, ())


@pytest.mark.parametrize("text", [PLAIN, labelled("", "abc"), labelled("SNR (dB)", "abc")])
def test_positive_values_with_no_label_are_asked_about(read, refusal, gains_db, text):
    assert "topology.matrix_values" in refusal(text.replace("-", ""))
    assert -70.5 in gains_db(read(text.replace("-", ""), matrix_values="loss_db")).values()


@pytest.mark.parametrize("text", [PLAIN, labelled("", "abc"), labelled("", "012")])
@pytest.mark.parametrize("gap", ["", "\n", "\nnext draw\n"])
def test_stacked_matrices_are_refused(refusal, text, gap):
    assert "several matrices" in refusal(text + gap + text)


def test_a_damaged_matrix_is_named(refusal):
    text = labelled("", "abc")
    assert "2 rows, in a matrix of 3 columns" in refusal(text.partition("c,-71")[0])
    assert "line 4: each cell should be a number, not '-8O'" in refusal(text.replace("-80", "-8O"))
    assert "line 2: each cell" in refusal(PLAIN.replace("-61", "about -61"))
    assert "the same nodes, once each, unlike 'd'" in refusal(text.replace("c,-71", "d,-71"))


@pytest.mark.parametrize(
    "text",
    [
        "0 10 20\n1 0 30\n2 5 0\n",
        "id,x,y\na,0,-5\nb,-3,0\n",
        "a,0,5,1\nb,3,0,1\nc,3,2,0\n",
        "0,0\n5,0\n",
    ],
)
def test_a_square_position_table_stays_one(read, text):
    assert read(text).format == "positions"


@pytest.mark.parametrize("rows", ["0,1,80\n0,2,50\n1,0,100\n", "3,1,0\n1,0,60\n"])
def test_a_link_table_whose_first_row_could_be_ids_stays_one(read, rows):
    assert read("src,dst,loss_db\n" + rows).format == "links"


def with_column(text, name, cell, is_first=False):
    cells = [name] + [cell] * 9
    pairs = zip(cells, text.splitlines(), strict=False)
    return "".join(f"{new},{row}\n" if is_first else f"{row},{new}\n" for new, row in pairs)


EXTRAS = {
    "dashes for units": (lambda text: text.replace("\n", "\n,-,-,-\n", 1), ""),
    "units": (lambda text: text.replace("\n", "\nUnit,[dB],[dB],[dB]\n", 1), ""),
    "total": (lambda text: text + "Total,-132,-140,-70.5\n", "skipped totals (line 5)"),
    "mean": (lambda text: text + "\nMean,-66,-70,-70.5\n", "skipped totals (line 6)"),
    "totals both ways": (
        lambda text: with_column(text + "Grand Total,-1,-2,-3\n", "Grand Total", "-9"),
        "ignored the columns 'Grand Total'",
    ),
    "remarks": (lambda text: with_column(text, "Remarks", '"ok,\nI think"'), "'Remarks'"),
    "empty remarks": (lambda text: with_column(text, "Remarks", ""), "'Remarks'"),
    "a column before the ids": (lambda text: with_column(text, "Floor", "7", True), "'Floor'"),
    "a margin": (lambda text: with_column(text, "", "", True), ""),
    "repeated header": (lambda text: text + text.partition("\n")[0], ""),
    "a row commented out": (lambda text: text + "#d,-1,-2,-3\n", "commented out (line 5)"),
}


@pytest.mark.parametrize("ids", ["abc", "xyz", "123"])
@pytest.mark.parametrize("extra", EXTRAS)
def test_a_matrix_may_have_the_extra_rows_and_columns_of_a_table(read, gains_db, extra, ids):
    change, words = EXTRAS[extra]
    topology = read(change(labelled("gain (dB)", ids)))
    assert (topology.format, gains_db(topology)) == ("matrix", named(ids))
    assert words in " ".join(topology.notices)


def test_a_row_of_units_says_what_the_values_are(read, gains_db):
    text = labelled("", "abc").replace("-", "").replace("\n", "\n,dB,dB,dB\n", 1)
    assert gains_db(read("Floor,3\n" + text)) == named("abc")


@pytest.mark.parametrize(
    ("top", "side", "ids"),
    [
        ('"","V1","V2","V3"', "123", "123"),
        ("V1,V2,V3", "abc", "abc"),
        (",X7,X8,X9", "789", "789"),
        (",a,b,c", "123", "abc"),
        (",0,1,2", "abc", "abc"),
    ],
)
def test_labels_that_a_tool_made_up_yield_to_those_of_the_other_axis(
    read, gains_db, top, side, ids
):
    rows = labelled("", side).partition("\n")[2].replace(",0", ",NA")
    topology = read(f"{top}\n{rows}")
    assert gains_db(topology) == named(ids)
    assert "as the same nodes" in topology.notices[0]


def test_rows_and_columns_of_different_things_are_not_paired(refusal):
    assert "the same nodes" in refusal(",V1,V2\n1,-50,-60\n2,-61,-70\n", format="matrix")
    assert "no row is for 'Floor'" in refusal(with_column(labelled("", "abc"), "Floor", "2"))


def test_a_node_that_nobody_hears_keeps_its_row(read, gains_db):
    topology = read("a,,-60,-70,-80\nb,,,,\nc,-71,-72,,-73\nd,-81,-82,-83,\n")
    assert (topology.ids, len(gains_db(topology))) == (tuple("abcd"), 9)


def test_spaces_cannot_stand_for_an_empty_cell_except_at_the_end_of_a_row(read, refusal, gains_db):
    assert "line 2: spaces cannot show" in refusal("dB a b c\na   60 70\nb 61   80\nc 71 81\n")
    assert gains_db(read("dB a b c\na 0\nb 61 0\nc 71 81 0\n"))["c", "b"] == -81
