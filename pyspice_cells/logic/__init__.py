"""Static CMOS gates, flip-flops and current-starved delays: blocks that other cells place."""
