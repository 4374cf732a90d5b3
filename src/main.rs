#[global_allocator]
static ALLOCATOR: calf_repl::CountingAllocator = calf_repl::CountingAllocator;

fn main() -> std::process::ExitCode {
    calf_repl::run()
}
