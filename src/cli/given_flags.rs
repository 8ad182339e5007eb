//! Which flags the user has typed. A flag's value does not tell that from its default.

use clap::parser::ValueSource;
use clap::{ArgMatches, Command};

/// It adds no flag. It must be flattened in before the flags that it is to see, since clap takes
/// each out of the matches as it reads it.
pub(super) struct GivenFlags(Vec<String>);

impl GivenFlags {
    /// By the name of the flag's field.
    pub(super) fn has(&self, id: &str) -> bool {
        self.0.iter().any(|given| given == id)
    }
}

impl clap::FromArgMatches for GivenFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<GivenFlags, clap::Error> {
        let mut given = Vec::new();
        for id in matches.ids() {
            if matches.value_source(id.as_str()) == Some(ValueSource::CommandLine) {
                given.push(id.to_string());
            }
        }
        Ok(GivenFlags(given))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = GivenFlags::from_arg_matches(matches)?;
        Ok(())
    }
}

impl clap::Args for GivenFlags {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}
