"""libosdp.so.3 and libosdp.so.4 in one prefix."""

from building import BUILD, assert_opens_a_door, copy_consumer, exports, run

BUILD3 = BUILD.with_name(BUILD.name.replace("abi4", "abi3"))


def test_runtime_of_abi_3_leaves_abi_4_working(tmp_path):
    lib, include = tmp_path / "lib", tmp_path / "include"
    run("cmake", "--install", BUILD, "--prefix", tmp_path)
    run("cmake", "--install", BUILD3, "--prefix", tmp_path, "--component", "runtime", "--strip")
    assert "soname: [libosdp.so.3]" in run("readelf", "-d", lib / "libosdp.so.3")
    assert "osdp_cp_send_command" in exports(lib / "libosdp.so.3") - exports(lib / "libosdp.so.4")
    flags = [f"-I{include}", f"-I{include}/libosdp", f"-L{lib}", "-losdp"]
    run("cc", copy_consumer(tmp_path) / "door.c", *flags, "-o", tmp_path / "door")
    assert_opens_a_door(tmp_path / "door", LD_LIBRARY_PATH=lib)


def test_package_whose_headers_were_overwritten_is_refused(tmp_path):
    for build in (BUILD, BUILD3):
        run("cmake", "--install", build, "--prefix", tmp_path)
    configure = ["cmake", "-S", copy_consumer(tmp_path), "-B", tmp_path / "build"]
    errors = run(*configure, "-DHOW=find_package", f"-DCMAKE_PREFIX_PATH={tmp_path}", fails=True)
    assert "replaced by another ABI's" in errors
