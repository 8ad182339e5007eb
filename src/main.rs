fn main() -> std::process::ExitCode {
    mercury_bridge::run_command_line()
}
