"""The report's section on the IWA water balance."""

from pathlib import Path

from mainswatch.alerts.periodic.content import KeyFigure, ReportSection, ReportTable
from mainswatch.alerts.periodic.content import ReportColumn as Col
from mainswatch.errors import InputError
from mainswatch.language.formats import number
from mainswatch.language.stored_texts import retold
from mainswatch.language.texts import percent, term, tr, translatable, trn
from mainswatch.queries.account.balance import balance_rows
from mainswatch.queries.account.billed_volumes import billing_over, read_billing
from mainswatch.site.calendar import Period
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.records import Row

_TITLE = translatable("Water balance")
_WOULD_ADD = translatable(
    "Billed volumes would add the IWA water balance, non-revenue water, and real losses and the "
    "ILI worked out top-down with 95 % limits, as a check on the night flows."
)


def _columns() -> list[Col]:
    return [
        Col("name", tr("Zone"), "text"),
        Col("input_m3", tr("Input, m³"), "whole"),
        Col("billed_m3", tr("Billed, m³"), "whole"),
        Col("unbilled_m3", tr("Unbilled authorised, m³"), "whole", is_on_page=False),
        Col("apparent_losses_m3", tr("Apparent losses, m³"), "whole", is_on_page=False),
        Col("nrw_m3", tr("Non-revenue water, m³"), "whole", is_on_page=False),
        Col("nrw_margin_m3", tr("Non-revenue water, ± m³"), "whole", is_on_page=False),
        Col("nrw_percent", tr("Non-revenue, %")),
        Col("real_losses_m3", tr("Real losses top-down, m³"), "whole"),
        Col("real_losses_margin_m3", "± m³", "whole"),
        Col("night_real_losses_m3", tr("By night flows, m³"), "whole"),
        Col("ili", tr("ILI top-down")),
        Col("ili_margin", "±"),
        Col("night_ili", tr("ILI by night flows")),
        Col("uarl_m3d", tr("Unavoidable losses, m³ a day"), is_on_page=False),
        Col("note", tr("Note"), "text", is_on_page=False),
    ]


def balance_section(
    site: Site, store: Store, period: Period, billed: Path | None, is_over: bool
) -> ReportSection:
    """Trouble with `billed` is an error; with the site file's table, it is told in the report."""
    title, would_add = tr(_TITLE), tr(_WOULD_ADD)
    if (path := billed or site.leakage.billed) is None:
        how = tr("Name a table of them as leakage.billed in the site file.")
        return ReportSection(
            title, [" ".join([tr("No billed volumes were given."), would_add, how])]
        )
    if not is_over:
        return ReportSection(title, [tr("The balance is drawn up once the period is over.")])
    try:
        billings = billing_over(read_billing(site, path, or_all_zones=True), period, path)
    except (InputError, OSError) as error:
        if billed:
            raise
        why = str(error).replace(str(path), path.name)
        return ReportSection(
            title, [tr("There are no billed volumes for the period: {why}", why=why), would_add]
        )
    rows = [
        {**row, "name": row["zone"] or tr("All zones")}
        for row in balance_rows(site, store, billings)
    ]
    rows.sort(key=lambda row: (row["zone"] is not None, -(row["real_losses_m3"] or 0)))
    table = ReportTable(tr("Top-down and night flows"), _columns(), rows, remark=_accuracies(site))
    whole = rows[0] if rows[0]["zone"] is None or len(rows) == 1 else None
    if whole is None:
        said = trn(
            "Billed volumes cover {some:,} of {n} zone, so there is no balance of the whole.",
            "Billed volumes cover {some:,} of {n} zones, so there is no balance of the whole.",
            len(site.zones),
            some=len(rows),
        )
        return ReportSection(title, [said], [table])
    if whole["input_m3"] is None:
        said = tr(
            "The input is unknown: readings cover under 90 % of the period in a zone. Give it in "
            "the column input_m3."
        )
        return ReportSection(title, [said], [table])
    figures = [
        KeyFigure(
            tr("Non-revenue water"),
            whole["nrw_percent"],
            "%",
            f"{number(whole['nrw_m3'], 0)} ± {number(whole['nrw_margin_m3'], 0)} m³",
        )
    ]
    if whole["ili"] is not None:
        figures.append(
            KeyFigure(
                tr("ILI, top-down"),
                whole["ili"],
                "",
                tr(
                    "± {ili_margin:number.2}; by night flows {night_ili:number}",
                    ili_margin=whole["ili_margin"],
                    night_ili=whole["night_ili"],
                ),
            )
        )
    only = [tr("This is the balance of zone {zone} alone.", zone=whole["zone"])] * (
        len(site.zones) > 1 and whole["zone"] is not None
    )
    return ReportSection(
        title, [*only, *_findings(whole)], [table], [] if only else figures, balance=whole
    )


def _findings(row: Row) -> list[str]:
    real_m3, margin_m3, night_m3 = (
        row["real_losses_m3"],
        row["real_losses_margin_m3"],
        row["night_real_losses_m3"],
    )
    said = tr(
        "Top-down, real losses were {real:number.0} ± {margin:number.0} m³.",
        real=real_m3,
        margin=margin_m3,
    )
    if night_m3 is not None and abs(night_m3 - real_m3) <= margin_m3:
        said += tr(
            " The night flows give {night:number.0} m³, which is within those limits.",
            night=night_m3,
        )
    elif night_m3 is not None:
        said += tr(
            " The night flows give {night:number.0} m³, which is outside those limits: check the "
            "allowances for night use, the apparent losses, and the dates of the billing.",
            night=night_m3,
        )
    if row["ili_band"]:
        caveat = f" ({retold(row['ili_caveat'])})" if row["ili_caveat"] else ""
        said += tr(
            " The ILI is {ili:number.2} ± {ili_margin:number.2}, in band {ili_band}{caveat}.",
            ili=row["ili"],
            ili_margin=row["ili_margin"],
            ili_band=row["ili_band"],
            caveat=caveat,
        )
    note = (row["note"] or "").removeprefix(tr("All zones together.")).strip()
    return [said, note] if note else [said]


def _accuracies(site: Site) -> str:
    stated = ", ".join(f"{term(name)} {percent(share)}" for name, share in site.leakage.accuracy)
    return tr(
        "The 95 % limits are carried through from these accuracies (leakage.accuracy): {stated}.",
        stated=stated,
    )
