"""Jobs as JSON. Each template is stored once, however many outputs it has."""

import os
from typing import Any

from sqem_core.ir import circuit_from_fields, circuit_to_dict
from sqem_core.migrations._internal import VERSIONS, open_document
from sqem_core.plan._job import Job, Output
from sqem_core.plan._planner import Template
from sqem_core.recipe._internal import recipe_from_fields, recipe_to_dict
from sqem_core.support import Fields, dump_document, read_text, write_text


def save_job(job: Job, path: str | os.PathLike[str]) -> None:
    write_text(path, dump_document("job", VERSIONS["job"], job_to_dict(job)))


def load_job(path: str | os.PathLike[str]) -> Job:
    return job_from_fields(open_document(read_text(path), "job", os.fspath(path)))


def job_to_dict(job: Job) -> dict[str, Any]:
    numbers = {template: number for number, template in enumerate(dict.fromkeys(p.template for p in job._parts))}
    templates = [
        {
            "recipe": recipe_to_dict(template.recipe),
            "circuits": [circuit_to_dict(circuit) for circuit in template.circuits],
            "reusable": sorted(template.reusable),
            "parameters": sorted(template.declared),
        }
        for template in numbers
    ]
    outputs = [
        {
            "template": numbers[each.template],
            "point": dict(each.point),
            "bare": each.bare and numbers[each.bare.template],
        }
        for each in job._outputs
    ]
    return {"target": job.target, "batch": job._batch, "templates": templates, "outputs": outputs}


def job_from_fields(fields: Fields) -> Job:
    templates = [_template(each) for each in fields.children("templates")]

    def output(item: Fields, name: str, bare: Output | None) -> Output:
        if not 0 <= item.get(name, int) < len(templates):
            item.refuse(f"its {name} is not among the {len(templates)} templates.")
        values = item.child("point")
        return Output(templates[item.get(name, int)], {key: values.get(key, float) for key in values.data}, bare)

    outputs = [
        output(item, "template", output(item, "bare", None) if item.has("bare") else None)
        for item in fields.children("outputs")
    ]
    if len(outputs) != 1 and not fields.get("batch", bool):
        fields.refuse("it is no batch, so it must have one output.")
    return Job(outputs, fields.get("target", str), batch=fields.get("batch", bool))


def _template(fields: Fields) -> Template:
    recipe = recipe_from_fields(fields.child("recipe"))
    circuits = tuple(circuit_from_fields(item) for item in fields.children("circuits"))
    if tuple(circuit.num_bits for circuit in circuits) != recipe.widths:
        fields.refuse("its circuits do not match its recipe.")
    declared = {*fields.items("parameters", str, ()), *(name for circuit in circuits for name in circuit.symbols)}
    return Template(recipe, circuits, frozenset(fields.items("reusable", int, ())), declared=frozenset(declared))
