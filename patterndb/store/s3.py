"""What `StorePath` asks of S3, through an `s3fs.S3FileSystem`.

The file-like calls of s3fs take `[`, `*` and `?` for a pattern, and a missing bucket for a missing file.
These send S3's own requests, so a name is only a name, and a bucket that does not exist is always an error.
"""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

#: With `max_concurrency` 1, a read is one request.
DEFAULT_OPTIONS = {"use_listings_cache": False, "skip_instance_cache": True, "max_concurrency": 1}
_KEYS_A_DELETION = 1000


def _code(error: BaseException) -> str:
    """S3's own name for an error."""
    response = getattr(error.__cause__, "response", None) or {}
    return str(response.get("Error", {}).get("Code"))


def _address(filesystem: Any, url: str) -> dict[str, str]:
    bucket, key, _ = filesystem.split_path(url)
    return {"Bucket": bucket, "Key": key}


def read(filesystem: Any, url: str) -> bytes | None:
    """An object's content, or None if the bucket has no such object."""
    try:
        return filesystem.cat_file(url)
    except FileNotFoundError as error:
        if _code(error) != "NoSuchKey":
            exists(filesystem, url)  # raises if it is the bucket that is missing
        return None


def below(filesystem: Any, url: str, **options: Any) -> Iterator[tuple[str, int]]:
    """The relative key and size of each object below a prefix. With a `Delimiter`, folders too."""
    bucket, key = _address(filesystem, url).values()
    prefix = f"{key}/" if key else ""
    while True:
        page = filesystem.call_s3("list_objects_v2", Bucket=bucket, Prefix=prefix, **options)
        yield from ((entry["Key"][len(prefix) :], entry["Size"]) for entry in page.get("Contents", ()))
        yield from ((entry["Prefix"][len(prefix) :], 0) for entry in page.get("CommonPrefixes", ()))
        if not page.get("IsTruncated"):
            return
        options["ContinuationToken"] = page["NextContinuationToken"]


def exists(filesystem: Any, url: str) -> bool:
    """Whether there is such an object, or any below it."""
    address = _address(filesystem, url)
    with contextlib.suppress(FileNotFoundError):
        if address["Key"]:
            filesystem.call_s3("head_object", **address)
            return True
    return any(below(filesystem, url, MaxKeys=1)) or not address["Key"]


def create(filesystem: Any, url: str, data: bytes) -> bool:
    """Write an object unless there is one. False if there is, or if the server knows no such condition."""
    pauses = [2.0, 0.5, 0.1]
    while True:
        try:
            filesystem.call_s3("put_object", Body=data, IfNoneMatch="*", **_address(filesystem, url))
            return True
        except OSError as error:
            if _code(error) in ("PreconditionFailed", "NotImplemented"):
                return False
            if _code(error) != "ConditionalRequestConflict" or not pauses:
                raise
        time.sleep(pauses.pop())  # another write of the same object was under way


def copy(filesystem: Any, source: str, target: str) -> bool:
    """Copy an object within the server; false if there is no such object."""
    try:
        filesystem.call_s3(
            "copy_object", CopySource=_address(filesystem, source), **_address(filesystem, target)
        )
    except FileNotFoundError:
        if exists(filesystem, source):
            raise
        return False
    return True


def remove_objects(filesystem: Any, urls: list[str]) -> None:
    """Delete objects of one bucket. They need not exist."""
    addresses = [address for url in urls if (address := _address(filesystem, url))["Key"]]
    for start in range(0, len(addresses), _KEYS_A_DELETION):
        objects = [{"Key": address["Key"]} for address in addresses[start : start + _KEYS_A_DELETION]]
        answer = filesystem.call_s3(
            "delete_objects", Bucket=addresses[0]["Bucket"], Delete={"Objects": objects, "Quiet": True}
        )
        if refused := answer.get("Errors"):
            raise OSError(f"{refused[0].get('Message')} ({refused[0].get('Key')})")
