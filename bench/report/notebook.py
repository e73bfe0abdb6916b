"""A record in a few lines of HTML, for a notebook's cell."""

from dataclasses import replace

from bench.model.record import Record
from bench.report import summary
from bench.report.contents import opening_tables
from bench.report.released import brought_up_to_date
from bench.report.sections import overview_table
from bench.report.templating import environment
from bench.report.unmet import unmet_checks

_MOST_UNMET = 10


def render_summary(record: Record) -> str:
    record = brought_up_to_date(record)
    unmet = unmet_checks(record)
    if unmet and unmet.rows[_MOST_UNMET:]:
        title = f"{unmet.title}, {_MOST_UNMET} of {len(unmet.rows)}"
        unmet = replace(unmet, title=title, rows=unmet.rows[:_MOST_UNMET])
    remarks = summary.remarks(record)
    return (
        environment("bench.report")
        .get_template("notebook.html")
        .render(
            record=record,
            title=summary.title(record),
            outcome=summary.outcome(record),
            simulated=summary.SIMULATED if record.simulated else "",
            facts=[*summary.headlines(record), ("Run", record.id)],
            tables=filter(
                None,
                [
                    overview_table(record) or next(iter(opening_tables(record).values()), None),
                    unmet,
                ],
            ),
            remarks={k: v for k, v in remarks.items() if k not in ("Notes", summary.NOT_APPLIED)},
        )
    )
