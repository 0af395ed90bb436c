"""Static CMOS gates and current-starved delays: blocks that other cells place."""
