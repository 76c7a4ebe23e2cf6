"""moto's server, with what Terraform's AWS provider needs and moto leaves out."""

import json
import uuid

from moto.core.responses import ActionResult
from moto.eks import urls as eks_urls
from moto.iam.responses import IamResponse
from moto.s3.responses import S3Response
from moto.server import main
from moto.sqs.models import Queue

create_user = IamResponse.create_user


def create_user_with_boundary(self):
    """The boundary is only remembered. Nothing enforces it."""
    result = create_user(self)
    if arn := self._get_param("PermissionsBoundary"):
        user = self.backend.get_user(self._get_param("UserName"))
        user.permissions_boundary = {"PermissionsBoundaryType": "Policy", "PermissionsBoundaryArn": arn}
    return result


get_bucket_encryption = S3Response.get_bucket_encryption


def get_encryption_with_blocked_types(self):
    """As S3 does, it reports SSE-C as blocked where the rule does not say."""
    status, headers, body = get_bucket_encryption(self)
    rule = self.backend.get_bucket_encryption(self.bucket_name)["Rule"]
    blocked = rule.get("BlockedEncryptionTypes", {}).get("EncryptionType", "SSE-C")
    element = f"<BlockedEncryptionTypes><EncryptionType>{blocked}</EncryptionType></BlockedEncryptionTypes>"
    return status, headers, body.replace("</Rule>", f"{element}</Rule>")


queue_attributes, set_queue_attributes = Queue.attributes.fget, Queue._set_attributes


def compact_queue_attributes(self):
    """SQS writes a redrive policy without spaces. The provider takes any other form for a change."""
    result = queue_attributes(self)
    if self.redrive_policy:
        result["RedrivePolicy"] = json.dumps(self.redrive_policy, separators=(",", ":"))
    return result


def set_queue_attributes_keeping_policy(self, attributes, *rest):
    """SQS changes only the attributes that a request names."""
    set_queue_attributes(self, {"Policy": getattr(self, "policy", None), **attributes}, *rest)


associations = {}


def pod_identity_associations(request, _url, _headers):
    """They are only remembered. No agent hands out their roles."""
    _, _, cluster, _, *rest = request.path.split("/")
    if not rest and request.method == "GET":
        return 200, {}, json.dumps({"associations": list(associations.values())})
    key = rest[0] if rest else f"a-{uuid.uuid4().hex[:17]}"
    if not rest:
        arn = f"arn:aws:eks:eu-west-1:123456789012:podidentityassociation/{cluster}/{key}"
        associations[key] = {"clusterName": cluster, "associationId": key, "associationArn": arn}
    if key not in associations:
        return 404, {"x-amzn-errortype": "ResourceNotFoundException"}, "{}"
    if request.method == "POST":
        associations[key].update(json.loads(request.data))
    return 200, {}, json.dumps({"association": associations.pop(key) if request.method == "DELETE" else associations[key]})


IamResponse.create_user = create_user_with_boundary
IamResponse.list_service_specific_credentials = lambda self: ActionResult({"ServiceSpecificCredentials": []})
S3Response.get_bucket_encryption = get_encryption_with_blocked_types
Queue.attributes = property(compact_queue_attributes)
Queue._set_attributes = set_queue_attributes_keeping_policy
for end in ("", "/(?P<id>[^/]+)"):
    eks_urls.url_paths[f"{{0}}/clusters/(?P<name>[^/]+)/pod-identity-associations{end}$"] = pod_identity_associations
main()
