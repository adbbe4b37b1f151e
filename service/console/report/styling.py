"""The report's one stylesheet, and the content security policy that admits it and nothing else."""

import base64
import hashlib
from functools import cache
from pathlib import Path


@cache
def report_stylesheet() -> str:
    return Path(__file__).with_name("report.css").read_text(encoding="utf-8")


def stylesheet_source() -> str:
    digest = hashlib.sha256(report_stylesheet().encode()).digest()
    return f"'sha256-{base64.b64encode(digest).decode()}'"


def report_policy() -> str:
    return f"default-src 'none'; style-src {stylesheet_source()}; img-src data:; base-uri 'none'"
