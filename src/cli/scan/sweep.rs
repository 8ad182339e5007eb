//! Tries each address at each speed.

use super::search::{Candidate, Pass, Search};
use super::survey::Survey;
use crate::bus::{Cause, Line};
use crate::cli::Outcome;
use crate::cli::prompt::progress_bar;
use crate::config::Port;
use crate::meter::scan::{self, Found};
use crate::protocol::m23x::Password;
use indicatif::ProgressBar;
use std::collections::HashSet;

impl Search {
    pub(in crate::cli) async fn run(&self, port: &Port) -> Outcome<Survey> {
        let password: Option<Password> = match &self.password {
            Some(text) => Some(text.parse()?),
            None => None,
        };
        if self.bauds().len() > 1 && !matches!(port, Port::Serial(_)) {
            let problem = "the speed behind a serial server is set in the server, \
                           so only one can be tried from here";
            return Err(problem.into());
        }
        let mut survey = Survey::new(port, self);
        for pass in self.passes() {
            self.sweep(port, pass, password.as_ref(), &mut survey)
                .await?;
        }
        Ok(survey)
    }

    /// Tries, at one speed, every address at which no meter has been found yet.
    async fn sweep(
        &self,
        port: &Port,
        pass: Pass,
        password: Option<&Password>,
        survey: &mut Survey,
    ) -> Outcome {
        let Pass { baud, candidates } = pass;
        let mut line = Line::new(self.line_settings(port, baud)?);
        let bar = progress_bar(format!("Searching at {baud} baud"));
        bar.set_length(candidates.len() as u64);
        let mut tried = HashSet::new();
        for Candidate { address, retry } in bar.wrap_iter(candidates.into_iter()) {
            if survey.has(address) || tried.contains(&address) {
                continue;
            }
            tried.insert(address);
            if let Some(m23x) = scan::endangered_m23x(&mut line, address).await {
                let news = format!(
                    "Address {address} is not tried, since the meter at address {m23x} could take \
                     its frames for a write. Disconnect that meter to search there."
                );
                print_above(&bar, &news);
                continue;
            }
            match scan::check_present(&mut line, address, retry).await {
                Ok(()) => {
                    let found = scan::identify(&mut line, address, password).await;
                    print_above(&bar, &announcement(&found, baud));
                    survey.add(found, baud);
                }
                Err(error) if error.cause.is_link_failure() => {
                    return Err(format!("{port}: {error}").into());
                }
                Err(error) => {
                    // Among several speeds, a wrong one is the likelier cause of such bytes.
                    let is_garbled = matches!(error.cause, Cause::BadCrc | Cause::Noise);
                    if is_garbled && self.bauds().len() == 1 {
                        let news = format!(
                            "Address {address} gives bytes with a bad CRC; two meters may share it."
                        );
                        print_above(&bar, &news);
                    }
                    survey.note(error.cause);
                }
            }
        }
        survey.round_trip = line.round_trip().or(survey.round_trip);
        Ok(())
    }
}

/// It starts with the serial number, by which a person finds the meter in the switchboard.
fn announcement(found: &Found, baud: u64) -> String {
    let serial = match found.serial_number() {
        Some(serial) => serial.to_string(),
        None => "unknown".to_string(),
    };
    let model = found.model;
    let address = found.address;
    format!("Serial number {serial}: a {model} answers at address {address}, at {baud} baud.")
}

fn print_above(bar: &ProgressBar, line: &str) {
    bar.suspend(|| eprintln!("{line}"));
}
