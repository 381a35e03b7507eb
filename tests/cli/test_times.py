from datetime import UTC, datetime

from mainswatch.cli.options import Format
from mainswatch.cli.output import print_object, print_rows

MOMENT = datetime(2026, 3, 2, 4, 5, 6, 789_012, UTC)


def test_a_table_has_fractions_of_a_second_only_for_what_a_sensor_measured(capsys):
    alarm = {"withdrawn": MOMENT, "history": [{"time": MOMENT}]}
    print_object(alarm, Format.table)
    assert capsys.readouterr().out.count("04:05:06+00:00") == 2
    print_object(alarm, Format.json)
    print_rows([{"time": MOMENT, "value": 1.5}], Format.table)
    assert capsys.readouterr().out.count("04:05:06.789012+00:00") == 3
