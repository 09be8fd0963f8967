<?php
// Makes or checks the code that PostfixAdmin's own reset link carries. Run it in PostfixAdmin's folder.
//
//   reset-code.php make MAILBOX
//   reset-code.php check MAILBOX CODE

define('POSTFIXADMIN_CLI', 1);
require getcwd() . '/common.php';

[, $action, $mailbox] = $argv;
if ($action === 'make') {
    echo (new Login('mailbox'))->generatePasswordRecoveryCode($mailbox);
    exit;
}

// A check uses the code up, so it is rolled back.
db_connect()->beginTransaction();
echo (new MailboxHandler())->checkPasswordRecoveryCode($mailbox, $argv[3]) ? 'valid' : 'invalid';
db_connect()->rollBack();
