//! What the program takes from the operating system: files, memory, and the standard streams.

mod console;
mod disk;
pub mod memory;
mod progress;

pub use console::{Console, color_from_environment};
pub use disk::Disk;
