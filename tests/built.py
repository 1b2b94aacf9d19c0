"""C hosts linked straight to the build, for tests that need no installation."""

from support import BUILD, ROOT, STRICT, shell


def build_host(name, folder):
    """Builds tests/hosts/NAME.c in a folder of its own."""
    (folder / "libcsample.so.0").symlink_to(BUILD / "libcsample.so")
    libraries = [BUILD / "libcsample.so", f"-Wl,-rpath,{folder}", "-Wl,--disable-new-dtags", "-lm"]
    source = ROOT / f"tests/hosts/{name}.c"
    shell("cc", "-std=gnu11", *STRICT, f"-I{ROOT}/include", source, *libraries, "-o", folder / name)
    return folder / name
