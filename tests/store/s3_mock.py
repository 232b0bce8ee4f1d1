"""The bucket `antennas`, on a mock of S3 on loopback."""

import pytest

from patterndb.store.path import StorePath


@pytest.fixture
def bucket(monkeypatch):
    s3fs = pytest.importorskip("s3fs", reason="it needs the extra `s3`")
    moto = pytest.importorskip("moto.server", reason="it needs moto, from the dev extra")
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
    for name, value in {
        "ACCESS_KEY_ID": "dummy",
        "SECRET_ACCESS_KEY": "dummy",
        "DEFAULT_REGION": "eu-west-1",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    filesystem = s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
    filesystem.call_s3(
        "create_bucket", Bucket="antennas", CreateBucketConfiguration={"LocationConstraint": "eu-west-1"}
    )
    yield filesystem
    StorePath.of("s3://antennas").remove()
    filesystem.call_s3("delete_bucket", Bucket="antennas")
    server.stop()
