//! The commands: their arguments, and what they print. Results go to stdout, all else to stderr.

mod check;
mod console;
mod context;
mod decode;
mod demo;
mod generate;
mod given_flags;
mod history;
mod link_flags;
mod logging;
mod map;
mod map_objects;
mod meter_choice;
mod output;
mod points;
mod ports;
mod prompt;
mod raw;
mod read;
mod record;
mod relay;
mod report;
mod report_work;
mod request;
mod route;
mod run;
mod russian_tags;
mod scan;
mod signals;
mod simulate;
mod tags;
mod target;
mod tryout;
mod verify;
mod write;

use crate::config::is_plain_address;
use clap::error::{ContextKind, ContextValue};
use clap::{ArgAction, Parser, Subcommand};
use std::process::ExitCode;

/// Whatever ends a command; its text is for the user.
type Failure = Box<dyn std::error::Error + Send + Sync>;
type Outcome<T = ()> = Result<T, Failure>;

/// Serves Incotex Mercury electricity meters over Modbus TCP and MQTT.
#[derive(Parser)]
#[command(
    name = "mercury-bridge",
    version,
    after_help = "Start with `mercury-bridge demo`, which needs no meter."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Log more; -vv traces every frame, with passwords masked
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
}

#[derive(Subcommand)]
enum Command {
    /// Run the bridge on simulated meters, and print what to try
    Demo(demo::Arguments),
    /// Run the bridge; SIGHUP reloads its files
    Run(run::Arguments),
    /// Validate settings and their mappings, and estimate each bus's load
    Check(check::Arguments),
    /// List the registers and topics of a mapping
    Map(map::Arguments),
    /// Find the meters on a line; this only reads
    Scan(scan::Arguments),
    /// Read points from one meter
    Read(read::Arguments),
    /// Change a meter's settings, clock or relay
    Write(write::Arguments),
    /// Read a meter's load profile, journals or archives
    History(history::Arguments),
    /// Give a month's readings or hourly consumption, for all meters
    Report(report::Arguments),
    /// Check one meter's values against each other; this only reads
    Verify(verify::Arguments),
    /// Send any request, with address, session and CRC added
    Raw(raw::Arguments),
    /// Explain a request and its reply, field by field
    Decode(decode::Arguments),
    /// List the points
    Points(points::Arguments),
    /// Simulate meters on a pty or a TCP port
    #[command(after_help = crate::sim::help())]
    Simulate(simulate::Arguments),
    /// Write schemas for editors, shell completions or manual pages
    #[command(subcommand)]
    Generate(generate::Product),
}

/// The whole of the `mercury-bridge` program.
pub fn run_command_line() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => without_password(error).exit(),
    };
    logging::start(arguments.verbose);
    match run_to_end(arguments.command) {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever read the output, such as `head`, has had enough.
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            if let Some(misuse) = error.downcast_ref::<clap::Error>() {
                misuse.exit();
            }
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

/// clap repeats a value that it refuses, and an address may have a login in it.
fn without_password(mut error: clap::Error) -> clap::Error {
    if let Some(ContextValue::String(value)) = error.get(ContextKind::InvalidValue)
        && (value.contains('@') || value.contains("://"))
        && !is_plain_address(value)
    {
        let hidden = ContextValue::String("***".into());
        error.insert(ContextKind::InvalidValue, hidden);
    }
    error
}

fn run_to_end(command: Command) -> Outcome {
    // One thread is enough for hundreds of buses, and is what keeps the process small.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(command.run());
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

fn is_broken_pipe(failure: &Failure) -> bool {
    let error = failure.downcast_ref::<std::io::Error>();
    error.is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe)
}

impl Command {
    async fn run(self) -> Outcome {
        match self {
            Command::Demo(arguments) => demo::run(arguments).await,
            Command::Run(arguments) => run::run(arguments).await,
            Command::Check(arguments) => check::run(&arguments),
            Command::Map(arguments) => map::run(&arguments),
            Command::Read(arguments) => route::read(arguments).await,
            Command::Scan(arguments) => scan::run(arguments).await,
            Command::Write(arguments) => route::write(arguments).await,
            Command::History(arguments) => route::history(arguments).await,
            Command::Report(arguments) => report::run(arguments).await,
            Command::Verify(arguments) => route::verify(arguments).await,
            Command::Raw(arguments) => route::raw(arguments).await,
            Command::Decode(arguments) => decode::run(&arguments),
            Command::Points(arguments) => points::run(&arguments),
            Command::Generate(product) => generate::run(product),
            Command::Simulate(arguments) => simulate::run(arguments).await,
        }
    }
}
