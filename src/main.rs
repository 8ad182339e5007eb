//! The binary. All its work is in the library.

fn main() -> std::process::ExitCode {
    mercury_bridge::run_command_line()
}
