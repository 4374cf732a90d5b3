//! Runs files and commands: modules, the state of a session, and everything that is printed.

pub mod allocator;
mod catalog;
pub mod cli;
pub mod commands;
pub mod engine;
pub mod modules;
pub mod output;
mod progress;
pub mod session;
pub mod settings;
mod sources;
mod transcript;
