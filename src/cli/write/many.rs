//! `--broadcast` and `--group`: one write for many meters, none of which can confirm it.

use super::preview::show;
use crate::cli::Outcome;
use crate::cli::console::Console;
use crate::cli::target::Target;
use crate::meter::writing::{self, Broadcast};
use crate::point::Assignment;
use crate::protocol::{Address, Locator};

pub(super) async fn write_many(
    target: &Target,
    address: Address,
    assignments: Vec<Assignment>,
    console: &Console,
) -> Outcome {
    let access = target.access_at(Locator {
        addresses: vec![address],
        serial: None,
    })?;
    let steps = writing::plan(&access, assignments)?;
    let mut line = target.line()?;
    let broadcast = Broadcast::prepare(&access, &line, address, steps)?;
    show(&broadcast.steps, access.ratios, console)?;
    console
        .confirm("Write this to every meter that listens?")
        .await?;
    if let Err(error) = broadcast.send(&mut line).await {
        return Err(format!("{}: {error}", target.place()).into());
    }
    console.print("Sent. No meter confirms such a write, so read each one to check it.")?;
    Ok(())
}
