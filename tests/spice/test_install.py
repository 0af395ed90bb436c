"""Finding ngspice, and getting it without root. Nothing is downloaded here."""

from pathlib import Path

import pytest
from netlist_files import refused, write

from characterize.api.doctor import doctor
from characterize.process.tools import staged
from characterize.spice import install, library


@pytest.fixture
def bare_machine(monkeypatch, tmp_path):
    """One on which the library has a name that nothing has yet, and no program is on the path."""
    for name in ("NGSPICE_LIBRARY_PATH", "CONDA_PREFIX", "HOMEBREW_PREFIX"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NEUROSPICE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setattr(library, "_FILE_NAMES", {library.sys.platform: ("libmock.so",)})
    monkeypatch.setattr(library.ctypes.util, "find_library", lambda _name: None)
    library._search.cache_clear()
    yield
    library._search.cache_clear()


def unpack(prefix, _package=""):
    write(prefix / "bin" / "ngspice", "").chmod(0o755)
    return write(prefix / "lib" / "libmock.so", "")


@pytest.mark.parametrize("variable", ["CONDA_PREFIX", "HOMEBREW_PREFIX", "PATH"])
def test_conda_s_and_homebrew_s_libraries_are_found(bare_machine, monkeypatch, tmp_path, variable):
    made = unpack(tmp_path / "prefix")
    monkeypatch.setenv(variable, str(tmp_path / "prefix" / ("bin" if variable == "PATH" else "")))
    assert library.find_library() == str(made)


def test_without_a_package_manager_it_goes_into_the_user_s_folder_once(bare_machine, monkeypatch):
    calls = []
    monkeypatch.setattr(install, "from_conda_forge", lambda *given: calls.append(unpack(*given)))
    install.install_ngspice()
    install.install_ngspice()
    assert calls == [Path(library.find_library())]
    assert library.find_program() == str(Path("home/ngspice/bin/ngspice").resolve())


def test_each_way_that_failed_is_named(bare_machine, monkeypatch):
    def offline(*_given):
        raise install.InputError("the channel does not answer")

    monkeypatch.setattr(install, "from_conda_forge", offline)
    message = refused(install.install_ngspice)
    assert all(part in message for part in ("no package manager", "not answer", "NGSPICE_LIBRARY"))


def test_an_interrupted_install_leaves_nothing(tmp_path):
    def interrupted():
        with staged(tmp_path / "home" / "tool") as folder:
            write(folder / "half", "")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert list((tmp_path / "home").iterdir()) == []


def test_the_doctor_says_what_is_lacking_and_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("NEUROSPICE_HOME", str(tmp_path))
    found = doctor()
    assert found.passed
    assert "code models in" in found.features["XSPICE"]
    assert ("--install --verilog-a" in found.features["OSDI"]) == (found.version < 44)
