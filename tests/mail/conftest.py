from tests.pipeline.fixtures import alarmed, tiny

__all__ = ["alarmed", "tiny"]
