fn main() -> std::process::ExitCode {
    ringtap::cli::run()
}
