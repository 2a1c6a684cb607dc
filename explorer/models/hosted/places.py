from explorer.models.hosted.own_files import list_files, read_file

__all__ = ["list_files", "read_file"]
