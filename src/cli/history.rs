//! `history`: the records that a meter keeps, as a table.

use super::Outcome;
use super::output::{Format, Table, print};
use super::prompt::progress_bar;
use super::target::Target;
use crate::meter::history::{History, Kind, Query, Record};
use crate::meter::{DirectClient, MeterClient, MeterError};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A date, a time, or an age such as 7d [default: all that the meter holds]
    #[arg(long, value_name = "DATE")]
    since: Option<String>,
    /// Only records before this date, time or age [default: up to the newest]
    #[arg(long, value_name = "DATE")]
    until: Option<String>,
    /// Only these journals, by name or glob [default: all]
    #[arg(long = "journal", value_name = "NAME", value_delimiter = ',')]
    journals: Vec<String>,
    /// table, csv, csv-ru or json
    #[arg(long, default_value_t = Format::Table)]
    format: Format,
    #[command(flatten)]
    target: Target,
    /// profile, second-profile, journal, daily or monthly
    #[arg(help_heading = None)]
    kind: Kind,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let Arguments {
        since,
        until,
        journals,
        format,
        target,
        kind,
    } = arguments;
    let mut line = target.line()?;
    let mut meter = target.meter()?;
    let client = DirectClient::new(&mut meter, &mut line);
    let patterns: Vec<&str> = journals.iter().map(String::as_str).collect();
    let query = Query::parse(client.access(), kind, since.as_deref(), &patterns)?;
    let query = query.until(until.as_deref(), &client.access().zone)?;
    let nothing_found = query.nothing_found(&client.access().zone);
    let records = match read_with_progress(client, &query, kind).await {
        Ok(records) => records,
        Err(MeterError::Unsupported(_)) => {
            return Err(target.blame(format_args!(
                "this meter gives no {kind} records; its model or firmware may keep none"
            )));
        }
        Err(error) => return Err(target.blame(error)),
    };
    let rows: Vec<_> = records.iter().map(Record::to_row).collect();
    let mut table = Table::with_columns(&Record::columns(&rows));
    table.extend(rows);
    print(&table.render(format)?)?;
    if records.is_empty() {
        eprintln!("note: {nothing_found}");
    }
    Ok(())
}

async fn read_with_progress(
    client: impl MeterClient,
    query: &Query,
    kind: Kind,
) -> Result<Vec<Record>, MeterError> {
    let bar = progress_bar(format!("Reading the {kind}"));
    let history = History::open(client).await?;
    let mut history = history.on_progress(move |done, total| {
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    });
    history.records(query).await
}
