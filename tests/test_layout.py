"""The rules that keep the package easy to change, checked on its source."""

import ast
import configparser
import graphlib
import re
import sys
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "fitnessvar").rglob("*.py")
}


def imports(module):
    """Yield each module that one imports, and the name taken, wherever the statement stands."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from ((found, "") for alias in node.names if (found := source(alias.name)))
        elif isinstance(node, ast.ImportFrom):
            parts = module.split(".")[: -node.level] if node.level else []
            base = ".".join([*parts, node.module] if node.module else parts)
            for alias in node.names:
                if found := source(f"{base}.{alias.name}"):
                    yield found, ""
                elif found := source(base):
                    yield found, alias.name


def source(name):
    return next((found for found in (name, f"{name}.__init__") if found in TREES), None)


def folder(module):
    """Give the layer that a module is in; the top-level modules make one together."""
    return ".".join(module.split(".")[:-1][:2])


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def attributes(module):
    """Yield (name, line, whether it is defined here) for the private attributes of objects."""
    for node in ast.walk(TREES[module]):
        match node:
            case ast.ClassDef(body=body):
                for member in body:
                    targets = getattr(member, "targets", [getattr(member, "target", member)])
                    for target in targets:
                        yield getattr(target, "id", getattr(target, "name", "")), node.lineno, True
            case ast.Attribute(value=ast.Name(id="self" | "cls"), ctx=ast.Store()):
                yield node.attr, node.lineno, True
            case ast.Attribute(value=ast.Name(id="self" | "cls")):
                pass
            case ast.Attribute():
                yield node.attr, node.lineno, False
            case ast.Call(func=ast.Name(id="getattr"), args=[_, ast.Constant(value=str(name)), *_]):
                yield name, node.lineno, False


def test_no_import_cycle():
    graph = {module: {found for found, _ in imports(module)} - {module} for module in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_no_folder_has_more_than_20_modules():
    sizes = Counter(module.rpartition(".")[0] for module in TREES)
    assert not {name: size for name, size in sizes.items() if size > 20}


def test_no_method_hides_its_self_from_the_type_checker():
    assert not [
        f"{module}:{node.lineno}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.arg) and node.arg == "self" and node.annotation
        if ast.unparse(node.annotation).endswith("Any")
    ]


def test_no_module_reads_the_private_names_of_another_folder():
    owners, offences = defaultdict(set), []
    for module in TREES:
        for name, _, defined in attributes(module):
            if defined and is_private(name):
                owners[name].add(folder(module))
    for module in TREES:
        for name, line, _ in attributes(module):
            if name in owners and folder(module) not in owners[name]:
                offences.append(f"{module}:{line} {name}")
        for found, name in imports(module):
            # Saved files name fitnessvar._rebuild.
            if is_private(name) and folder(found) != folder(module) and name != "_rebuild":
                offences.append(f"{module} imports {name}")
    assert not offences, "\n".join(offences)


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef) and not is_private(node.name):
                homes[node.name].append(module)
    assert not {name: modules for name, modules in homes.items() if len(modules) > 1}


def test_a_kernel_reads_only_from_files_whose_change_renews_the_cache():
    watched = {module for module in TREES if ("fitnessvar._compile", "kernel") in imports(module)}
    offences = []
    for module in watched:
        read = {
            node.id
            for function in ast.walk(TREES[module])
            if "kernel" in map(ast.unparse, getattr(function, "decorator_list", []))
            for statement in function.body
            for node in ast.walk(statement)
            if isinstance(node, ast.Name)
        }
        offences += [
            f"{module} reads {name} of {found}"
            for found, name in imports(module)
            if (name or found.rpartition(".")[2]) in read
            if found not in watched | {"fitnessvar._compile"}
        ]
    assert watched and not offences, "\n".join(offences)


def libraries(nodes):
    """Give the libraries that these statements import, spelt as pip knows them."""
    found = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            found.add(node.module)
    names = {name.split(".")[0] for name in found} - sys.stdlib_module_names
    return {name.replace("_", "-") for name in names}


def test_every_library_is_declared():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    extras = "\n".join(config["options.extras_require"].values())
    required, optional = (
        set(re.findall(r"^[\w-]+", text, flags=re.MULTILINE))
        for text in (config["options"]["install_requires"], extras)
    )
    for module, tree in TREES.items():
        assert libraries(tree.body) <= required, module
        assert libraries(ast.walk(tree)) <= required | optional, module


def test_the_tests_and_the_benchmarks_share_only_the_worlds():
    tests = {"tests", *(path.stem for path in (ROOT / "tests").iterdir())}
    forbidden = {
        "tests": {"benchmarks"},
        "benchmarks": tests,
        "worlds": {"benchmarks", *tests},
    }
    offences = [
        f"{path.relative_to(ROOT)} imports {name}"
        for top, names in forbidden.items()
        for path in (ROOT / top).rglob("*.py")
        for name in libraries(ast.walk(ast.parse(path.read_text("utf-8"))))
        if name.replace("-", "_") in names
    ]
    assert not offences, "\n".join(offences)


def test_few_lines_ask_which_family_they_have():
    """All others ask the family itself. Its own module, the options and saving are exempt."""
    asks = re.compile(r"family\.(name|outcome|weighted)|BERNOULLI|LOGNORMAL|'(binary|lognormal)'")
    asks = re.compile(rf"{asks.pattern}|type\(scenario\)|isinstance\(\w+, Amount")
    exempt = ("fitnessvar.links.family", "fitnessvar.statespace.inputs", "fitnessvar.__main__")
    found = {
        f"{module}:{test.lineno}"
        for module, tree in TREES.items()
        if not module.startswith(exempt)
        for node in ast.walk(tree)
        for test in [node if isinstance(node, ast.Compare) else getattr(node, "test", None)]
        if test is not None and asks.search(ast.unparse(test))
    }
    assert len(found) <= 3, found
