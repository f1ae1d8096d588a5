import copy
import json
import pickle
import re
from typing import get_type_hints

import numpy as np
from pydantic import TypeAdapter

from loadmix.domain.warning import Fields, Note, to_stored, warn
from loadmix.domain.wording import WORDINGS, Style

APART = warn("experts_apart", sites=["north"], size=np.float32(1250.5), usual=np.nan)


def test_a_warning_is_worded_from_the_fields_that_it_has():
    assert APART.fields == {"sites": ["north"], "size": 1250.5}
    assert APART.fact() == "The experts at north differ by up to 1,250.5."
    assert APART.detail.startswith(f"{APART.fact()} Check their units")
    assert APART.fact(Style(amount="{:.0f} MW".format)).endswith("up to 1250 MW.")


def test_in_python_it_is_still_a_pair_and_in_json_it_gains_its_fields():
    code, detail = APART
    assert APART == (code, detail) == Note(code, detail) and len({APART, (code, detail)}) == 1
    adapter = TypeAdapter(Note)
    sent = adapter.dump_json(APART)
    assert json.loads(sent) == {"code": code, "detail": detail, **APART.fields}
    (stored,) = json.loads(json.dumps(to_stored([APART])))
    twins = adapter.validate_json(sent), pickle.loads(pickle.dumps(APART)), copy.deepcopy(APART)
    assert all(twin.fields == APART.fields for twin in (*twins, Note(*stored)))


def test_a_warning_stored_without_fields_shows_its_own_sentence():
    assert Note("experts_apart", "They differ. Check.").fact() == "They differ. Check."


def test_a_users_text_is_never_read_as_part_of_the_sentence():
    assert "'[{size}]' has sent nothing" in warn("expert_missing", expert="[{size}]").detail


def test_sentences_name_only_fields_that_exist():
    named = re.findall(r"{(\w+)}", " ".join(" ".join(each) for each in WORDINGS.values()))
    assert set(named) <= get_type_hints(Fields).keys()
