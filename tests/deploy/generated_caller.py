"""Calls every JSON route's examples through the generated package `client`, and prints what it made of each answer.

It runs in the generator's own environment, in the folder that holds the package and the OpenAPI document.
"""

import importlib
import json
import sys
import typing
from pathlib import Path


def calls(url):
    client = importlib.import_module("client").Client(url, httpx_args={"trust_env": False})
    for path, item in json.loads(Path("openapi.json").read_text())["paths"].items():
        content = item.get("post", {}).get("requestBody", {}).get("content", {})
        for title, example in content.get("application/json", {}).get("examples", {}).items():
            route = operation(item["post"]["operationId"])
            body = typing.get_type_hints(route.sync_detailed)["body"].from_dict(example["value"])
            response = route.sync_detailed(client=client, body=body)
            yield {
                "path": path,
                "title": title,
                "status": response.status_code,
                "model": type(response.parsed).__name__,
                "parsed": response.parsed.to_dict(),
                "raw": json.loads(response.content),
            }


def operation(name):
    (module,) = Path("client").glob(f"api/*/{name}.py")
    return importlib.import_module(".".join(module.with_suffix("").parts))


if __name__ == "__main__":
    sys.path.insert(0, "")
    print(json.dumps(list(calls(sys.argv[1]))))
