//! The `phaserx` binary.

fn main() -> std::process::ExitCode {
    phaserx::cli::main()
}
