"""The commands by task, and examples of each."""

from typing import Any

from typer.core import TyperGroup

#: For each task, its commands with their examples. The tests run every example.
TASKS: dict[str, dict[str, tuple[str, ...]]] = {
    "Get started": {
        "demo": ("demo", "demo first-run --no-open"),
        "doctor": ("doctor", "doctor --install"),
        "list": ("list",),
        "init": ("init karimi2017/amplifier2 > mine.toml",),
    },
    "Measure a circuit": {
        "run": (
            "run ota.cir --tech ptm180 --corners --limit pm_deg=60: --out corners",
            "run karimi2017/amplifier2 --sweep m1.w=50u:200u:4 --metrics noise_vrms,power_w",
        ),
        "table": ("table karimi2017/amplifier2 --format latex", "table ota.cir --tech ptm180"),
        "noise": ("noise ota.cir --tech ptm180 --output out --input vin --freq 1k,1Meg",),
        "diff": ("diff before after",),
        "chain": ("chain karimi2017 --duration 2",),
    },
    "Size it, and sign it off": {
        "devices": ("devices ptm180",),
        "size": ("size ota.cir --tech ptm180 --free ib=0.5u:20u --limit ugf=5Meg: --minimize ib",),
        "worst": ("worst ota.cir --tech ptm180 --temps 0,85 --metrics ugf",),
        "yield": ("yield ota.cir --tech ptm180 --limit offset=-15m:15m",),
        "fit": ("fit karimi2017/opamp --out overlay.toml",),
    },
    "Write files for other tools": {
        "netlist": ("netlist karimi2017/amplifier2 > amplifier2.cir",),
        "models": ("models ptm180 --corner ss",),
        "report": ("report --only karimi2017/pseudoresistor",),
    },
}


def examples(lines: tuple[str, ...]) -> str:
    """The backspace keeps the lines from being wrapped into one."""
    return "\n".join(["\b", "Examples:", *(f"  characterize {line}" for line in lines)])


class ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(len(name) for names in TASKS.values() for name in names)
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([
                    (name.ljust(width), self.commands[name].get_short_help_str(200))
                    for name in names
                ])  # fmt: skip
