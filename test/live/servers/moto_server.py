"""moto's server, with what Terraform's AWS provider needs of IAM users and moto leaves out."""

from moto.core.responses import ActionResult
from moto.iam.responses import IamResponse
from moto.server import main

create_user = IamResponse.create_user


def create_user_with_boundary(self):
    """The boundary is only remembered. Nothing enforces it."""
    result = create_user(self)
    if arn := self._get_param("PermissionsBoundary"):
        user = self.backend.get_user(self._get_param("UserName"))
        user.permissions_boundary = {"PermissionsBoundaryType": "Policy", "PermissionsBoundaryArn": arn}
    return result


IamResponse.create_user = create_user_with_boundary
IamResponse.list_service_specific_credentials = lambda self: ActionResult({"ServiceSpecificCredentials": []})
main()
