mod stop;
pub use stop::StopRule;
