//! The making of a report, which runs alike in the command's process and in a bridge.

use super::Outcome;
use super::console::Console;
use crate::kept::Kept;
use crate::point::Language;
use crate::report::{Bus, Format, Request, gather};
use crate::socket::{Call, Message};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const READING: &str = "Reading the meters";

/// Which report, and in which format.
#[derive(Serialize, Deserialize)]
pub(super) struct Work {
    pub(super) request: Request,
    pub(super) format: Format,
}

/// What the command is to save and to say.
#[derive(Serialize, Deserialize)]
pub(super) struct Finished {
    #[serde(serialize_with = "to_base64", deserialize_with = "from_base64")]
    pub(super) contents: Vec<u8>,
    pub(super) notes: Vec<String>,
    pub(super) failure: Option<String>,
}

impl Work {
    pub(super) async fn run(
        self,
        buses: Vec<Bus>,
        kept: Kept,
        language: Language,
        console: Console,
    ) -> Outcome<Finished> {
        let tell = move |done: usize, total: usize| {
            console.progress(READING, done as u64, total as u64);
        };
        let report = gather(&self.request, buses, kept, tell).await?;
        Ok(Finished {
            notes: report.notes(),
            failure: report.failure(),
            contents: report.render_apart(self.format, language).await?,
        })
    }

    /// Sends the [`Finished`] report to the command.
    pub(super) async fn serve(self, call: &Call) -> Outcome {
        let buses = Bus::all_polled(&call.registry.roster());
        let console = Console::Caller(call.caller.clone());
        let working = self.run(buses, call.kept.clone(), call.language, console);
        let finished = call.caller.while_present(working).await?;
        let data = tokio::task::spawn_blocking(|| serde_json::to_value(finished)).await??;
        call.caller.send(Message::Data(data));
        Ok(())
    }
}

fn to_base64<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
}

fn from_base64<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    let text = String::deserialize(deserializer)?;
    BASE64_STANDARD
        .decode(text)
        .map_err(serde::de::Error::custom)
}
