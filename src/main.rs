fn main() -> std::process::ExitCode {
    regimen::run()
}
