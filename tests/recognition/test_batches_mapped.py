import os
from itertools import islice
from typing import NamedTuple

import numpy as np
import pytest

import fstasr
from fstasr.recognition.batches import Task, map_utterances
from fstasr.recognition.inputs import utterances_in
from tests.test_output import full_disk

SAID = "please turn on the kitchen lights"
LEXICON = (
    "please P L IY1 Z|turn T ER1 N|on AA1 N|the DH AH0|kitchen K IH1 CH AH0 N|lights L AY1 T S"
)


class Counts(NamedTuple):
    sums: np.ndarray
    total: np.float32
    extra: dict


def counting(calls):
    def count(utterance, label):
        calls.append(label)
        if label == 2:
            raise fstasr.InputError("it is bad")
        if label == "die":
            os._exit(1)
        samples = utterance.read(sample_rate=16000).samples
        sums = label * samples[4000:4006].reshape(2, 3)
        return Counts(sums, samples.sum(), {("a", 1): [None, float("inf"), "é\n"]})

    return Task(function=count, sample_rate=lambda: 16000, settings=str, types=[Counts])


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    import dask

    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
    ):
        yield cluster.scheduler_address


def test_a_journal_gives_arrays_back_and_survives_damage(clip, tmp_path):
    calls, journal = [], tmp_path / "a journal"
    task, items = counting(calls), list(zip(utterances_in([clip] * 6), range(6), strict=True))
    whole = list(map_utterances(task, items, jobs=2))
    assert 'lights.flac: in "lights", it is bad' in str(whole[2].error)
    assert len(list(islice(map_utterances(task, items, journal=journal), 6))) == 6
    header, zero, one, three, four = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(header + zero + one.replace(b"null", b"1234") + three + four[:-9])
    for expected in [1, 2, 4, 5], [2]:
        calls.clear()
        assert repr(list(map_utterances(task, items, journal=journal))) == repr(whole)
        assert calls == expected


def test_a_batch_that_fills_the_disk_can_be_resumed(clip, tmp_path):
    calls, journal = [], tmp_path / "journal"
    task, items = counting(calls), list(zip(utterances_in([clip] * 3), [3, 4, 5], strict=True))
    with pytest.raises(fstasr.InputError, match="journal: cannot write it"), full_disk(1000):
        list(map_utterances(task, items, journal=journal))
    calls.clear()
    resumed = list(map_utterances(task, items, journal=journal))
    assert calls == [4, 5]
    assert repr(resumed) == repr(list(map_utterances(task, items)))


def test_a_segment_whose_times_change_is_done_again(clip, write, tmp_path):
    calls = []
    write("kaldi/wav.scp", f"rec {clip}\n")
    for end in 1, 1.5:
        write("kaldi/segments", f"a rec 0 1\nb rec 0 {end}\n")
        items = zip(utterances_in([tmp_path / "kaldi"]), [0, 1], strict=True)
        list(map_utterances(counting(calls), items, journal=tmp_path / "journal"))
    assert calls == [0, 1, 1]


def test_align_resumes_with_only_the_rows_that_changed(run, write, clip, tmp_path, monkeypatch):
    ids, search = [], fstasr.Aligner._search
    monkeypatch.setattr(
        fstasr.Aligner, "_search", lambda self, id, *rest: ids.append(id) or search(self, id, *rest)
    )

    def align(entries, *options, b=SAID):
        rows = {"a": SAID, "b": b, "c": SAID.replace("lights", "lites"), "d": "Kitchen " + SAID}
        text = "id\tpath\ttext\n" + "".join(f"{id}\t{clip}\t{row}\n" for id, row in rows.items())
        lexicon = write(
            "my words.dict", entries.replace("1", "").replace("0", "").replace("|", "\n")
        )
        ids.clear()
        return run("align", write("my list.tsv", text), "--lexicon", lexicon, *options)

    out, mended = tmp_path / "my times.json", LEXICON + "|lites L AY T S"
    assert align(LEXICON, "-o", out)[0] == 1
    assert align(LEXICON, "-o", out, "--resume", "--mismatch-cost", 9)[0] == 2
    assert align(mended, "-o", out, "--resume", "--format", "json", b=SAID + "!")[0] == 0
    assert ids == ["b", "c"]
    assert out.read_text() == align(mended, "--format", "json", b=SAID + "!")[1]
    assert not (tmp_path / "my times.json.journal").exists()


def test_a_cluster_aligns_as_one_process_does(cluster, clip, write):
    lexicon = dict(entry.split(" ", 1) for entry in LEXICON.split("|"))
    aligner = fstasr.Aligner(lexicon=lexicon, rules="casual")
    manifest = write("m.tsv", f"id\tpath\ttext\na\t{clip}\t{SAID}\nb\t{clip}\tno such\n")
    here, there = (list(aligner.align_batch(manifest, scheduler=at)) for at in (None, cluster))
    assert (here[0].text, here[0], str(here[1].error)) == (SAID, there[0], str(there[1].error))


def test_an_utterance_that_kills_its_workers_is_a_failure(cluster, clip):
    items = [(next(utterances_in([clip])), "die")]
    (outcome,) = map_utterances(counting([]), items, scheduler=cluster)
    assert "each worker that took it died" in str(outcome.error)
