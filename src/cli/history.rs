//! `history`: the records that a meter keeps, as a table.

use super::Outcome;
use super::console::Console;
use super::context::Context;
use super::output::{Format, Table};
use super::target::Target;
use crate::meter::history::{History, Kind, Query, Record};
use crate::meter::{MeterClient, MeterError};
use serde::{Deserialize, Serialize};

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
    pub(super) target: Target,
    /// profile, second-profile, journal, daily or monthly
    #[arg(help_heading = None)]
    kind: Kind,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    since: Option<String>,
    until: Option<String>,
    journals: Vec<String>,
    format: Format,
    kind: Kind,
}

impl Arguments {
    pub(super) fn request(self) -> Request {
        Request {
            since: self.since,
            until: self.until,
            journals: self.journals,
            format: self.format,
            kind: self.kind,
        }
    }
}

pub(super) async fn run(request: Request, client: impl MeterClient, context: &Context) -> Outcome {
    let Request {
        since,
        until,
        journals,
        format,
        kind,
    } = request;
    let patterns: Vec<&str> = journals.iter().map(String::as_str).collect();
    let query = Query::parse(client.access(), kind, since.as_deref(), &patterns)?;
    let query = query.until(until.as_deref(), &client.access().zone)?;
    let nothing_found = query.nothing_found(&client.access().zone);
    let records = match read_with_progress(client, &query, kind, context.console.clone()).await {
        Ok(records) => records,
        Err(MeterError::Unsupported(_)) => {
            return Err(context.blame(format_args!(
                "this meter gives no {kind} records; its model or firmware may keep none"
            )));
        }
        Err(error) => return Err(context.blame(error)),
    };
    let rows: Vec<_> = records.iter().map(Record::to_row).collect();
    let mut table = Table::with_columns(&Record::columns(&rows));
    table.extend(rows);
    context.console.print(&table.render(format)?)?;
    if records.is_empty() {
        context.console.note(&format!("note: {nothing_found}"));
    }
    Ok(())
}

async fn read_with_progress(
    client: impl MeterClient,
    query: &Query,
    kind: Kind,
    console: Console,
) -> Result<Vec<Record>, MeterError> {
    let label = format!("Reading the {kind}");
    let history = History::open(client).await?;
    let mut history = history.on_progress(move |done, total| {
        console.progress(&label, done as u64, total as u64);
    });
    history.records(query).await
}
