//! Files as people and their recorders write them.

mod generate;
