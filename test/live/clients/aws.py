"""An application that knows nothing of Vault: boto3 finds its credentials by itself."""

import contextlib
import json
import os
import sys
import time

import boto3
from botocore.exceptions import ClientError

session = boto3.Session()


def outlast(key):
    """Writes with one client until it has done so after its first key ended. Gives the expiry that it was told, by key."""
    s3, credentials, told = session.client("s3"), session.get_credentials(), {}
    while True:
        # Sessions this short can end a moment before the agent replaces them.
        with contextlib.suppress(ClientError, RuntimeError):
            access_key = credentials.get_frozen_credentials().access_key
            told[access_key] = credentials._expiry_time.timestamp() * 1000
            started = time.time() * 1000
            s3.put_object(Bucket=os.environ["ACME_UPLOADS_BUCKET"], Key=key, Body=b"x")
            if started > next(iter(told.values())) + 5000:
                return {"told": told, "lastWrite": started}
        time.sleep(1)


def whoami():
    return session.client("sts").get_caller_identity()["Arn"]


def send(body):
    session.client("sqs").send_message(QueueUrl=os.environ["THUMBNAILS_QUEUE_URL"], MessageBody=body)


def receive():
    return session.client("sqs").receive_message(QueueUrl=os.environ["THUMBNAILS_QUEUE_URL"])["Messages"][0]["Body"]


print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
