from riskdeck.runs.names import run_name, varying_keys


def names(*params):
    return [run_name(one, varying_keys(params)) for one in params]


def test_a_name_leaves_out_what_the_models_name_already_says():
    first, second = {"model": "a", "model.p": "1", "seed": "0"}, {"model": "b", "model.p": "2", "seed": "0"}
    assert names(first, second) == ["a", "b"]
    assert names(first, second, second | {"model.p": "3"}) == ["a p=1", "b p=2", "b p=3"]


def test_a_path_is_shortened_and_a_column_with_a_slash_is_not():
    base = {"model": "a", "data": "firms"}
    first = base | {"data.path": "/deep/folder/x.csv", "data.target": "debt/equity"}
    second = base | {"data.path": "y.csv", "data.target": "sales"}
    assert names(first, second) == ["a path=x.csv target=debt/equity", "a path=y.csv target=sales"]
