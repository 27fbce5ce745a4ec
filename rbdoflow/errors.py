"""The errors a user can meet. Each message is complete, so none needs a traceback."""

import errno

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The numbers of an OSError that mean a full disk, a used-up quota or a file past its size limit."""


class RbdoflowError(Exception):
    """Base of every error that rbdoflow raises on purpose."""


class StudyError(RbdoflowError):
    """Bad input or usage: exit status 2."""


class ModelError(RbdoflowError):
    """A model failed where the study cannot do without it: the study ends ``failed``."""


class RunLimitError(RbdoflowError):
    """The next batch would pass ``method.max_runs``: the study ends ``not_converged``."""
