//! Files for editors, shells and `man`, from the definitions that the program itself uses.

use super::output::print;
use super::{Arguments, Outcome};
use crate::config::SettingsFile;
use crate::config_file::schema_of;
use crate::mapping::MappingFile;
use clap::CommandFactory;
use std::path::{Path, PathBuf};

#[derive(clap::Subcommand)]
pub(super) enum Product {
    /// The JSON Schema of a settings file
    SettingsSchema,
    /// The JSON Schema of a mapping file
    MappingSchema,
    /// Completions for a shell
    Completions { shell: clap_complete::Shell },
    /// The manual pages, into an existing folder
    Manual { folder: PathBuf },
}

pub(super) fn run(product: Product) -> Outcome {
    let text = match product {
        Product::SettingsSchema => serde_json::to_string_pretty(&schema_of::<SettingsFile>())?,
        Product::MappingSchema => serde_json::to_string_pretty(&schema_of::<MappingFile>())?,
        Product::Completions { shell } => completions(shell)?,
        Product::Manual { folder } => return write_manual(&folder),
    };
    print(&text)?;
    Ok(())
}

fn completions(shell: clap_complete::Shell) -> Outcome<String> {
    let mut command = Arguments::command();
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "mercury-bridge", &mut script);
    Ok(String::from_utf8(script)?)
}

fn write_manual(folder: &Path) -> Outcome {
    clap_mangen::generate_to(Arguments::command(), folder)
        .map_err(|error| format!("cannot write to {}: {error}", folder.display()))?;
    Ok(())
}
