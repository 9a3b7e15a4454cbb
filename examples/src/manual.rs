//! The code in the README and the manual, as tests.
