use std::process::ExitCode;

fn main() -> ExitCode {
    doorbus_cli::main()
}
