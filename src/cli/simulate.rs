//! `simulate`: meters on a pty or a TCP port, for other programs to read.

use super::Outcome;
use super::output::print;
use super::signals::StopSignals;
use crate::config::parse_listen;
use crate::sim::Simulator;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// MODEL:ADDRESS[,OPTION...]; repeat it for more meters
    #[arg(long = "meter", short, default_values = ["236:47", "206:38395790"])]
    meters: Vec<String>,
    /// Serve as a serial server on this address, in place of a pty
    #[arg(long, value_parser = parse_listen)]
    listen: Option<SocketAddr>,
    /// Dial in to a bridge at this address, as a modem does
    #[arg(long, value_name = "ADDRESS", value_parser = parse_listen)]
    dial: Option<SocketAddr>,
    /// Make this path a link to the pty
    #[arg(long, value_name = "PATH")]
    link: Option<PathBuf>,
    #[arg(long, default_value_t = 9600, value_parser = clap::value_parser!(u32).range(300..))]
    baud: u32,
    /// Line options, such as echo=yes or noise=0.1
    #[arg(value_name = "OPTION")]
    options: Vec<String>,
}

/// Prints each port on a line of its own, and serves until it is stopped.
pub(super) async fn run(arguments: Arguments) -> Outcome {
    let mut signals = StopSignals::new()?;
    let line = Simulator::new(arguments.baud);
    for meter in &arguments.meters {
        line.add_meter(meter)?;
    }
    line.control(&arguments.options.join(" "))?;
    if let Some(address) = arguments.listen {
        let bound = line
            .serve_tcp(address)
            .await
            .map_err(|error| format!("cannot listen on {address}: {error}"))?;
        print(&format!("tcp://{bound}"))?;
    }
    if let Some(address) = arguments.dial {
        line.dial(address);
    }
    let is_on_network = arguments.listen.is_some() || arguments.dial.is_some();
    if let Some(link) = &arguments.link {
        make_link(link, &line.serve_pty()?)?;
        print(&link.display().to_string())?;
    } else if !is_on_network {
        print(&line.serve_pty()?.display().to_string())?;
    }
    tracing::info!(
        "simulating {} at {} baud",
        arguments.meters.join(" and "),
        arguments.baud
    );
    obey_standard_input(line);
    signals.wait().await;
    if let Some(link) = &arguments.link {
        remove_link(link);
    }
    Ok(())
}

/// Applies each line that is typed or piped in. A job in the background must not read its
/// terminal, which would stop it.
pub(super) fn obey_standard_input(line: Simulator) {
    let foreground = rustix::termios::tcgetpgrp(std::io::stdin());
    let is_in_background = foreground.is_ok_and(|group| group != rustix::process::getpgrp());
    if !is_in_background {
        std::thread::spawn(move || obey_lines(&line));
    }
}

fn obey_lines(line: &Simulator) {
    for command in std::io::stdin().lines().map_while(Result::ok) {
        if command.trim().is_empty() {
            continue;
        }
        match line.control(&command) {
            Ok(()) => eprintln!("done"),
            Err(error) => eprintln!("error: {error}"),
        }
    }
}

fn make_link(link: &Path, pty: &Path) -> Outcome {
    remove_link(link);
    std::os::unix::fs::symlink(pty, link)
        .map_err(|error| format!("cannot make the link {}: {error}", link.display()))?;
    Ok(())
}

/// Only a link to a pty, as an earlier run leaves; never a user's file or device.
fn remove_link(link: &Path) {
    if std::fs::read_link(link).is_ok_and(|target| target.starts_with("/dev/pts")) {
        let _ = std::fs::remove_file(link);
    }
}
