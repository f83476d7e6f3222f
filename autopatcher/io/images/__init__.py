"""Grey images and focus stacks, with their scale."""

from autopatcher.io.images._read import IMAGE_SUFFIXES, read_stack
from autopatcher.io.images._stack import ImageStack
from autopatcher.io.images._video import Video, read_video
from autopatcher.io.images._write import write_stack

__all__ = ["IMAGE_SUFFIXES", "ImageStack", "Video", "read_stack", "read_video", "write_stack"]
