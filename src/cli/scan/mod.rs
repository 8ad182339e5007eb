//! `scan`: finds the meters on a line, and can write a settings file for them.

mod file;
mod outputs;
mod search;
mod settings;
mod survey;
mod sweep;

pub(super) use search::Search;

use super::Outcome;
use super::output::print;
use super::ports;
use crate::config::{Port, Service};
use outputs::Outputs;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A device path, tcp://host:port or listen://address:port
    port: Port,
    /// Print an array of objects
    #[arg(long)]
    json: bool,
    /// Write a settings file for what is found; it must not exist yet
    #[arg(long, value_name = "FILE")]
    write: Option<PathBuf>,
    #[command(flatten)]
    search: Search,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    if let Some(path) = &arguments.write
        && path.exists()
    {
        return Err(format!("{} exists already; give another name", path.display()).into());
    }
    let survey = arguments.search.run(&arguments.port).await?;
    let report = if arguments.json {
        serde_json::to_string_pretty(&survey.rows())?
    } else {
        survey.table()
    };
    print(&report)?;
    // This is also what fails the command when no meter was found.
    let settings = survey.settings(None)?;
    if let Some(path) = &arguments.write {
        let name = path.display();
        let outputs = Outputs::choose(ports::is_free);
        let text = file::text(&settings, &outputs);
        write_new_file(path, &text).map_err(|error| format!("cannot write {name}: {error}"))?;
        for note in outputs.notes() {
            eprintln!("{note}");
        }
        eprintln!(
            "Wrote {name}. Start the bridge with: {}",
            start_command(path)
        );
    }
    Ok(())
}

fn start_command(settings: &Path) -> String {
    if Service::packaged().runs(settings) {
        return "sudo systemctl restart mercury-bridge".into();
    }
    format!("mercury-bridge run {}", settings.display())
}

fn write_new_file(path: &Path, text: &str) -> io::Result<()> {
    File::create_new(path)?.write_all(text.as_bytes())
}
