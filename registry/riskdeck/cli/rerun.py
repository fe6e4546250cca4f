"""``riskdeck rerun``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from riskdeck.tables.writing import printable, to_text


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run_id")
    parser.add_argument(
        "overrides", nargs="*", metavar="key=value", help="such as data.path=, if the file has moved"
    )


def run(args: Namespace) -> int:
    from riskdeck.lifecycle.rerun import rerun
    from riskdeck.sweeping.quoting import nested_values
    from riskdeck.tracking.store import Store

    changes = nested_values(args.overrides)
    store = Store()
    record = store.run(args.run_id)
    result = rerun(store, record, changes)
    then, now = (digest[:12] for digest in result.data_hashes)
    print(printable(f"Repeated run {record.run_id[:8]}: {record.name} on {record.data_label}\n"))
    if result.folder != Path.cwd():
        print(printable(f"Relative paths were read from {result.folder}."))
    if then == now:
        print(f"Data: unchanged (hash {now}).")
    elif result.reading_may_differ:
        print(f"Data: another hash ({then}, now {now}).")
        print("The file may only be read differently by this version of riskdeck, or it may have changed.")
    else:
        print(f"Data: CHANGED (hash {then}, now {now}).")
    print(
        "Versions: unchanged." if result.versions.empty else f"Versions: CHANGED.\n{to_text(result.versions)}"
    )
    if result.metrics.empty and result.predictions is None:
        print(f"Results: reproduced. All {result.compared} metrics and every backtest prediction agree.")
        return 0
    count = f"{len(result.metrics)} of {result.compared}"
    print(f"Results: DIFFERENT. {count} metrics differ. {result.predictions or ''}".rstrip())
    if not result.metrics.empty:
        print(to_text(result.metrics))
    return 0
