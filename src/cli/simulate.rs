use super::Outcome;
use super::output::print;
use super::run::StopSignals;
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
    arguments
        .meters
        .iter()
        .try_for_each(|meter| line.add_meter(meter))?;
    line.control(&arguments.options.join(" "))?;
    if let Some(address) = arguments.listen {
        let bound = line
            .serve_tcp(address)
            .await
            .map_err(|error| format!("cannot listen on {address}: {error}"))?;
        print(&format!("tcp://{bound}"))?;
    }
    arguments
        .dial
        .into_iter()
        .for_each(|address| line.dial(address));
    if arguments.listen.or(arguments.dial).is_none() || arguments.link.is_some() {
        let pty = line.serve_pty()?;
        if let Some(link) = &arguments.link {
            remove_link(link);
            std::os::unix::fs::symlink(&pty, link)
                .map_err(|error| format!("cannot make the link {}: {error}", link.display()))?;
        }
        print(
            &arguments
                .link
                .as_ref()
                .unwrap_or(&pty)
                .display()
                .to_string(),
        )?;
    }
    tracing::info!(
        "simulating {} at {} baud",
        arguments.meters.join(" and "),
        arguments.baud
    );
    obey_standard_input(line);
    signals.wait().await;
    arguments.link.as_deref().map(remove_link);
    Ok(())
}

/// Applies each line that is typed or piped in. A job in the background must not read its
/// terminal, which would stop it.
pub(super) fn obey_standard_input(line: Simulator) {
    if rustix::termios::tcgetpgrp(std::io::stdin())
        .is_ok_and(|foreground| foreground != rustix::process::getpgrp())
    {
        return;
    }
    std::thread::spawn(move || {
        for command in std::io::stdin()
            .lines()
            .map_while(Result::ok)
            .filter(|command| !command.trim().is_empty())
        {
            match line.control(&command) {
                Ok(()) => eprintln!("done"),
                Err(error) => eprintln!("error: {error}"),
            }
        }
    });
}

/// Only a link to a pty, as an earlier run leaves; never a user's file or device.
fn remove_link(link: &Path) {
    if std::fs::read_link(link).is_ok_and(|target| target.starts_with("/dev/pts")) {
        let _ = std::fs::remove_file(link);
    }
}
