<?php
// A Laravel application with database sessions, on db.sqlite in the working directory.
//
//   php app.php EMAIL PASSWORD    runs the migrations, makes a user, and prints a reset token of Laravel's own
//   php -S HOST:PORT app.php      serves
require 'Illuminate/autoload.php';

use Illuminate\Database\Schema\Blueprint;
use Illuminate\Foundation\Application;
use Illuminate\Foundation\Bootstrap;
use Illuminate\Http\Request;
use Illuminate\Support\Facades\{Auth, Hash, Password, Route, Schema};

class User extends Illuminate\Foundation\Auth\User
{
    protected $guarded = [];
}

// A new Laravel project has this middleware, with this exception.
class TrimStrings extends Illuminate\Foundation\Http\Middleware\TrimStrings
{
    protected $except = ['password'];
}

class Kernel extends Illuminate\Foundation\Http\Kernel
{
    // The settings are given below, so none are loaded from files.
    protected $bootstrappers = [
        Bootstrap\RegisterFacades::class,
        Bootstrap\RegisterProviders::class,
        Bootstrap\BootProviders::class,
    ];
    protected $middleware = [TrimStrings::class];
    protected $middlewareGroups = ['web' => [
        Illuminate\Cookie\Middleware\EncryptCookies::class,
        Illuminate\Cookie\Middleware\AddQueuedCookiesToResponse::class,
        Illuminate\Session\Middleware\StartSession::class,
        Illuminate\Foundation\Http\Middleware\VerifyCsrfToken::class,
    ]];
}

$folder = getcwd();
is_dir("$folder/bootstrap/cache") || mkdir("$folder/bootstrap/cache", recursive: true);
$app = new Application($folder);
$app['env'] = 'production';
$app->instance('config', new Illuminate\Config\Repository([
    'app' => [
        'key' => str_repeat('k', 32),
        'cipher' => 'AES-256-CBC',
        'providers' => [
            Illuminate\Auth\AuthServiceProvider::class,
            Illuminate\Auth\Passwords\PasswordResetServiceProvider::class,
            Illuminate\Cookie\CookieServiceProvider::class,
            Illuminate\Database\DatabaseServiceProvider::class,
            Illuminate\Encryption\EncryptionServiceProvider::class,
            Illuminate\Filesystem\FilesystemServiceProvider::class,
            Illuminate\Hashing\HashServiceProvider::class,
            Illuminate\Session\SessionServiceProvider::class,
            Illuminate\View\ViewServiceProvider::class,
        ],
    ],
    'auth' => [
        'defaults' => ['guard' => 'web', 'passwords' => 'users'],
        'guards' => ['web' => ['driver' => 'session', 'provider' => 'users']],
        'providers' => ['users' => ['driver' => 'eloquent', 'model' => User::class]],
        'passwords' => ['users' => ['provider' => 'users', 'table' => 'password_resets', 'expire' => 60]],
    ],
    'database' => [
        'default' => 'sqlite',
        'connections' => ['sqlite' => ['driver' => 'sqlite', 'database' => "$folder/db.sqlite"]],
    ],
    'hashing' => ['driver' => 'bcrypt', 'bcrypt' => ['rounds' => 4]],
    'logging' => ['default' => 'stderr', 'channels' => ['stderr' => ['driver' => 'errorlog']]],
    'session' => [
        'driver' => 'database', 'table' => 'sessions', 'lifetime' => 120, 'expire_on_close' => false,
        'lottery' => [0, 100], 'cookie' => 'laravel_session', 'path' => '/', 'domain' => null,
    ],
    'view' => ['paths' => [], 'compiled' => $folder],
]));
$app->singleton(Illuminate\Contracts\Debug\ExceptionHandler::class, Illuminate\Foundation\Exceptions\Handler::class);
$app->instance('request', $request = Request::capture());
$kernel = $app->make(Kernel::class);
$kernel->bootstrap();

if (PHP_SAPI === 'cli') {
    touch("$folder/db.sqlite");
    // The framework ships the migration of sessions. The other two tables come
    // with a new project, which Debian does not package.
    $stub = file_get_contents('Illuminate/Session/Console/stubs/database.stub', use_include_path: true);
    eval('?>' . $stub);
    (new CreateSessionsTable())->up();
    Schema::create('users', function (Blueprint $table) {
        $table->id();
        $table->string('name');
        $table->string('email')->unique();
        $table->timestamp('email_verified_at')->nullable();
        $table->string('password');
        $table->rememberToken();
        $table->timestamps();
    });
    Schema::create('password_resets', function (Blueprint $table) {
        $table->string('email');
        $table->string('token');
        $table->timestamp('created_at');
    });
    $user = User::create(['name' => 'Ann', 'email' => $argv[1], 'password' => Hash::make($argv[2])]);
    echo Password::createToken($user);
    exit;
}

Route::middleware('web')->group(function () {
    Route::get('/login', fn () => session('error') . '<form method="post">' . csrf_field() . '
        <input name="email" type="email"> <input name="password" type="password">
        <input name="remember" type="checkbox"> <button>Sign in</button></form>');
    Route::post('/login', function (Request $request) {
        if (!Auth::attempt($request->only('email', 'password'), $request->boolean('remember'))) {
            return redirect('/login')->with('error', 'Wrong address or password.');
        }
        $request->session()->regenerate();
        return redirect('/me');
    });
    Route::get('/me', fn () => Auth::check() ? 'signed in' : redirect('/login'));
});
Route::get('/test/reset-links/{token}', fn ($token) => Password::tokenExists(User::first(), $token) ? 'valid' : 'ended');

$response = $kernel->handle($request)->send();
$kernel->terminate($request, $response);
