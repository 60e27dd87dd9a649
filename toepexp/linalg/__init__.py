"""The kernel decorator and compiled dense linear algebra. Nothing here knows of covariances."""
